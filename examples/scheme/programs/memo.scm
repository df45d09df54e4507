; A memo table that shrinks. Each summary points back to its list, so a table with
; merely weak keys would keep them all.

(define summaries (make-weak-hash-table))

(define (summary items)
  (or (hash-table-ref/default summaries items #f)
      (let ((made (cons (fold-left + 0 items) items)))
        (hash-table-set! summaries items made)
        made)))

(define (report)
  (collect-garbage)
  (display (hash-table-count summaries))
  (newline))

(define lists (map (lambda (n) (list n n n)) (iota 1000)))
(for-each summary lists)
(report)

(set! lists (filter (lambda (items) (< (car (summary items)) 30)) lists))
(report)

(set! lists '())
(report)
