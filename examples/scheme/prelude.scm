; Defined before every program. Each loop is a tail call, so a list may have any length.

(define eq? eqv?)
(define (zero? n) (= n 0))
(define (positive? n) (> n 0))
(define (negative? n) (< n 0))
(define (even? n) (= (remainder n 2) 0))
(define (odd? n) (not (= (remainder n 2) 0)))
(define (abs n) (if (< n 0) (- n) n))

(define (modulo n divisor)
  (let ((rest (remainder n divisor)))
    (if (or (= rest 0) (eqv? (< rest 0) (< divisor 0))) rest (+ rest divisor))))

(define (cadr pair) (car (cdr pair)))
(define (cddr pair) (cdr (cdr pair)))
(define (caddr pair) (car (cdr (cdr pair))))

(define (list-ref items index)
  (if (= index 0) (car items) (list-ref (cdr items) (- index 1))))

(define (member wanted items)
  (cond ((null? items) #f)
        ((equal? wanted (car items)) items)
        (else (member wanted (cdr items)))))

(define (assoc key entries)
  (cond ((null? entries) #f)
        ((equal? key (car (car entries))) (car entries))
        (else (assoc key (cdr entries)))))

(define (iota count)
  (let loop ((count count) (numbers '()))
    (if (> count 0) (loop (- count 1) (cons (- count 1) numbers)) numbers)))

(define (for-each action items)
  (unless (null? items)
    (action (car items))
    (for-each action (cdr items))))

(define (map change items)
  (let loop ((items items) (changed '()))
    (if (null? items)
        (reverse changed)
        (loop (cdr items) (cons (change (car items)) changed)))))

(define (filter keep? items)
  (let loop ((items items) (kept '()))
    (cond ((null? items) (reverse kept))
          ((keep? (car items)) (loop (cdr items) (cons (car items) kept)))
          (else (loop (cdr items) kept)))))

(define (fold-left combine total items)
  (if (null? items) total (fold-left combine (combine total (car items)) (cdr items))))
