; Four threads count the primes below 5,000 in one global box. Prints 669 twice.

(define limit 5000)
(define next-candidate (box 2))
(define primes (box '()))

; Returns what the box held before.
(define (update! shared change)
  (let ((old (unbox shared)))
    (if (box-cas! shared old (change old)) old (update! shared change))))

(define (prime? n)
  (let try ((divisor 2))
    (or (> (* divisor divisor) n)
        (and (> (remainder n divisor) 0) (try (+ divisor 1))))))

(define (worker)
  (let loop ((found 0))
    (let ((n (update! next-candidate (lambda (n) (+ n 1)))))
      (cond ((>= n limit) found)
            ((prime? n)
             (update! primes (lambda (others) (cons n others)))
             (loop (+ found 1)))
            (else (loop found))))))

(define workers (map (lambda (index) (spawn worker)) (iota 4)))
(display (list (apply + (map join workers)) (length (unbox primes))))
(newline)
