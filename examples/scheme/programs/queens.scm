; Counts the ways to place eight queens. Prints 92.
; Each named let stores a closure in the environment that it closes over: a cycle.

(define (safe? column placed)
  (let check ((others placed) (distance 1))
    (or (null? others)
        (let ((offset (abs (- column (car others)))))
          (and (not (= offset 0))
               (not (= offset distance))
               (check (cdr others) (+ distance 1)))))))

(define (queens size)
  (define (complete placed row)
    (if (= row size)
        1
        (let try ((column 0) (found 0))
          (cond ((= column size) found)
                ((safe? column placed)
                 (try (+ column 1) (+ found (complete (cons column placed) (+ row 1)))))
                (else (try (+ column 1) found))))))
  (complete '() 0))

(display (queens 8))
(newline)
