; Takeuchi's function: 63,609 calls, and an environment for each. Prints 7.

(define (tak x y z)
  (if (< y x)
      (tak (tak (- x 1) y z)
           (tak (- y 1) z x)
           (tak (- z 1) x y))
      z))

(display (tak 18 12 6))
(newline)
