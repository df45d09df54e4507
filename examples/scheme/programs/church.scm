; The factorial of seven, with nothing but closures for numbers and pairs. Prints 5040.

(define zero (lambda (f) (lambda (x) x)))
(define (successor n) (lambda (f) (lambda (x) (f ((n f) x)))))
(define (times m n) (lambda (f) (m (n f))))
(define one (successor zero))

(define (couple a b) (lambda (choose) (choose a b)))

; Takes the couple (k, k!) to (k + 1, (k + 1)!).
(define (step state)
  (state (lambda (k product)
           (let ((next (successor k)))
             (couple next (times next product))))))

(define (factorial n)
  (((n step) (couple zero one)) (lambda (k product) product)))

(define (integer->church n)
  (if (= n 0) zero (successor (integer->church (- n 1)))))

(define (church->integer n)
  ((n (lambda (count) (+ count 1))) 0))

(display (church->integer (factorial (integer->church 7))))
(newline)
