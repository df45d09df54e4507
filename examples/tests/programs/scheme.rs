use std::path::Path;

use crate::support::*;

struct Run {
    output: String,
    error: String,
    objects_in_cycles: u64,
}

/// However the program ends, no object may be left.
fn run_file(path: &Path, exit_code: i32) -> Run {
    let run = exits_with(exit_code, example("scheme").arg(path).arg("--stats"));
    let errors = text(&run.stderr);
    let (totals, error) = errors.split_once('\n').unwrap();
    Run {
        output: text(&run.stdout),
        error: error.to_owned(),
        objects_in_cycles: assert_all_freed(totals),
    }
}

fn shipped(name: &str) -> Run {
    let programs = Path::new(env!("CARGO_MANIFEST_DIR")).join("scheme/programs");
    run_file(&programs.join(name), 0)
}

fn output(program: impl AsRef<[u8]>) -> String {
    run_file(&ScratchFile::new(program).0, 0).output
}

#[track_caller]
fn assert_error(program: &str, message: &str) -> Run {
    let run = run_file(&ScratchFile::new(program).0, 1);
    assert!(
        run.error.contains(message),
        "{:?} lacks {message:?}",
        run.error
    );
    run
}

#[test]
fn tak() {
    assert_eq!(shipped("tak.scm").output, "7\n");
}

#[test]
fn queens_leaves_a_cycle_for_every_square_tried() {
    let run = shipped("queens.scm");
    assert_eq!(run.output, "92\n");
    assert!(
        run.objects_in_cycles >= 2 * 15_720,
        "{}",
        run.objects_in_cycles
    );
}

#[test]
fn church_factorial() {
    assert_eq!(shipped("church.scm").output, "5040\n");
}

#[test]
fn a_memo_table_shrinks() {
    assert_eq!(shipped("memo.scm").output, "1000\n10\n0\n");
}

#[test]
fn a_weak_table_goes_by_identity() {
    let program = r#"
        (define table (make-weak-hash-table))
        (define keys (list (list 1) (list 1) (box 1) "text" (lambda () 1) table))
        (for-each (lambda (key) (hash-table-set! table key (cons key table))) keys)
        (hash-table-delete! table (car keys))
        (display (map (lambda (key) (hash-table-contains? table key)) keys))
        (display (hash-table-ref/default table (list 1) 'none))
        (set! keys #f)
        (hash-table-delete! table table)"#;
    assert_eq!(output(program), "(#f #t #t #t #t #t)none");
    assert_error(
        "(hash-table-set! (make-weak-hash-table) 1 2)",
        "line 1: expected a key that can die, such as a pair, found 1",
    );
}

#[test]
fn ports_write_and_read_files() {
    let (written, saved) = (
        ScratchFile::new(""),
        ScratchFile::new(utf16_with_mark("a\r\nb")),
    );
    let program = format!(
        "(define in (open-input-file {:?}))
         (define out (open-output-file {:?}))
         (let copy ((line (read-line in)))
           (unless (eof-object? line)
             (write-string (string-append line \"!\") out)
             (copy (read-line in))))\n",
        saved.0, written.0
    );
    output(&program);
    assert_eq!(std::fs::read_to_string(&written.0).unwrap(), "a!b!");
    for (misuse, message) in [
        ("(close-port in) (read-line in)", "the port is closed"),
        ("(read-line out)", "the port is for output"),
        ("(write-string \"a\" in)", "the port is for input"),
        (
            "(open-input-file \"no-such-file\")",
            "line 7: cannot open \"no-such-file\": ",
        ),
    ] {
        assert_error(&format!("{program}{misuse}"), message);
    }
}

/// There is room for one port at a time.
#[cfg(unix)]
#[test]
fn a_port_closes_with_its_last_variable() {
    let input = ScratchFile::new("line");
    let program = ScratchFile::new(format!(
        "(define (first-line path)
           (let ((port (open-input-file path)))
             (let ((line (read-line port))) line)))
         (display (length (map (lambda (n) (first-line {:?})) (iota 5000))))",
        input.0
    ));
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", r#"exec 3>&-; ulimit -n 4 && exec "$0" "$1""#]);
    limited.arg(example("scheme").get_program()).arg(&program.0);
    // glibc opens a file of its own when it first trims the heap of a second thread.
    limited.env("MALLOC_ARENA_MAX", "1");
    assert_eq!(succeeds(&mut limited), "5000");
}

#[test]
fn threads_share_the_globals() {
    assert_eq!(shipped("threads.scm").output, "(669 669)\n");
    let assigned = "(define x 1) (join (spawn (lambda () (set! x 2)))) (display x)";
    assert_eq!(output(assigned), "2");
    assert_eq!(
        output("(spawn (lambda () (display 'unjoined)))"),
        "unjoined"
    );
}

#[test]
fn an_error_in_any_thread_stops_the_others() {
    let spin = "(define (spin) (spin)) (define spinner (spawn spin))\n";
    let message = "line 2: expected a pair, found 1";
    assert_error(&format!("{spin}(car 1)"), message);
    assert_error(
        &format!("{spin}(spawn (lambda () (car 1)))\n(join spinner)"),
        message,
    );
    let waiters =
        format!("{spin}(for-each (lambda (n) (spawn (lambda () (join spinner)))) (iota 256))");
    assert_error(&waiters, "line 2: 256 threads are running already");
}

#[test]
fn expressions_have_their_values() {
    let cases = [
        (
            "(let ((x 1) (y 2)) (let ((x y) (y x)) (list x y)))",
            "(2 1)",
        ),
        (
            "(let* ((x 1) (f (lambda () x)) (x 2)) (list x (f)))",
            "(2 1)",
        ),
        (
            "(letrec ((e (lambda (n) (or (= n 0) (o (- n 1))))) (o (lambda (n) (and (> n 0) (e (- n 1)))))) (e 9))",
            "#f",
        ),
        (
            "(let ((f 3)) (let f ((n f)) (if (= n 0) 'done (f (- n 1)))))",
            "done",
        ),
        ("(let () (define (f) (g)) (begin (define (g) 4)) (f))", "4"),
        (
            "(let ((n 0)) (define (bump) (set! n (+ n 1))) (bump) (bump) n)",
            "2",
        ),
        (
            "(map (lambda (f) (f)) (map (lambda (n) (let ((m n)) (lambda () m))) '(1 2)))",
            "(1 2)",
        ),
        ("(let ([if list]) (if 1 2 3))", "(1 2 3)"),
        (
            "(list ((lambda all all)) ((lambda (a . rest) rest) 1 2 3))",
            "(() (2 3))",
        ),
        (
            "(list (and) (or) (and 1 2) (or #f 3) (and #f (car 0)))",
            "(#t #f 2 3 #f)",
        ),
        (
            "(list (cond (#f 1) (2) (else 3)) (cond (#f) (else 3)) (when 1 2) (unless #f 4))",
            "(2 3 2 4)",
        ),
        (
            "(list (apply + 1 '(2 3)) (apply apply (list - '(5))))",
            "(6 -5)",
        ),
        (
            "(list (quotient -7 2) (remainder -7 2) (modulo -7 2) (modulo 7 -2) (abs -3))",
            "(-3 -1 1 -1 3)",
        ),
        (
            "(list (< 1 2 3) (< 1 3 2) (>= 2 2 1) (<= 2 1) (odd? -1) (zero? 0))",
            "(#t #f #t #f #t #t)",
        ),
        ("(append '(1) '() '(2 3) 4)", "(1 2 3 . 4)"),
        (
            "(list (eq? 'a 'a) (eq? (list 1) (list 1)) (equal? '(1 (\"a\")) '(1 (\"a\"))))",
            "(#t #f #t)",
        ),
        (
            "(list (assoc 2 '((1 . a) (2 . b))) (member 2 '(1 2 3)) (list-ref '(a b) 1))",
            "((2 . b) (2 3) b)",
        ),
        ("(fold-left - 0 (filter even? (iota 5)))", "-6"),
        (
            r#"(string-append "a;\"" (number->string -1) "\n")"#,
            r#""a;\"-1\n""#,
        ),
        ("'(a #| b #| c |# |# #;(d e) f)", "(a f)"),
        (
            "(let ((b (box 0))) (set-box! b b) (list (box-cas! b 0 1) (unbox b)))",
            "(#f #<box>)",
        ),
    ];
    let program = cases.map(|(expression, _)| format!("(write {expression}) (newline)\n"));
    let printed = output(program.concat());
    assert_eq!(
        printed.lines().collect::<Vec<_>>(),
        cases.map(|case| case.1)
    );
}

#[test]
fn a_syntax_error_names_its_line_and_nothing_runs() {
    for (bad, message) in [
        ("(define (f)\n  (g)\n", "this list is never closed"),
        ("(f))", "`)` closes nothing"),
        ("(f]", "`]` where the list of line 4 needs `)`"),
        ("\"open\n\n", "this string is never closed"),
        ("#| open\n", "this comment is never closed"),
        ("\"\\q\"", "the escapes are"),
        ("'", "nothing follows `'`"),
        ("'(1 . 2 3)", "`.` belongs before"),
        ("1.5", "`1.5` is not an integer"),
        ("9223372036854775808", "`9223372036854775808` does not fit"),
        ("#\\a", "`#\\a` is not supported"),
        ("(display “a”)", "a curly quote"),
        ("()", "the empty list is written '()"),
        ("(if)", "expected (if test then [else])"),
        ("(define (f))", "expected (define name value) or"),
        ("(lambda (x x) x)", "`x` is bound twice"),
        ("(let ((x)) x)", "expected bindings"),
        ("(set! 1 2)", "expected a name"),
        ("(cond (else 1) (2))", "a clause follows `else`"),
        ("(+ (define x 1))", "`define` belongs at the top level"),
    ] {
        let program = format!("(display \"two\r\nlines\") ; (\r\n\r\n{bad}");
        let run = assert_error(&program, &format!("line 4: syntax error: {message}"));
        assert_eq!(run.output, "");
    }
}

#[test]
fn a_runtime_error_names_its_line_and_keeps_the_output_so_far() {
    for (bad, message) in [
        ("missing", "`missing` is not defined"),
        ("(set! missing 1)", "`missing` is not defined"),
        (
            "(letrec ((a b) (b 1)) a)",
            "`b` is used before its definition",
        ),
        ("(1 2)", "1 is not a procedure"),
        ("(map car)", "`map` takes 2 arguments, not 1"),
        ("(map car '(1))", "expected a pair, found 1"),
        ("(+ 1 (iota 9999))", "expected an integer, found (0 1 2"),
        ("(quotient 1 0)", "division by zero"),
        (
            "(quotient -9223372036854775808 -1)",
            "the result does not fit",
        ),
        ("(error \"no good:\" \"x\" 1)", "no good: \"x\" 1"),
    ] {
        let run = assert_error(
            &format!("(display 1)\n{bad}"),
            &format!("line 2: {message}"),
        );
        assert_eq!(run.output, "1");
        assert!(run.error.len() < 400, "{}", run.error);
    }
}

#[test]
fn tail_calls_outlast_the_limit_that_stops_other_recursion() {
    let through_every_form = "(define (down n)
      (cond ((= n 0) 'done)
            (else (let () (and 1 (or #f (when 1 (if 1 (begin (apply down (- n 1) '()))))))))))
      (display (down 1000100))";
    assert_eq!(output(through_every_form), "done");
}

#[test]
fn endless_recursion_is_an_error() {
    assert_error("(define (f) (f) 1)\n(f)", "line 1: recursion too deep");
}

#[test]
fn deep_and_long_data_needs_no_stack_on_any_thread() {
    let program = "(define (nest n) (if (= n 0) '() (list (nest (- n 1)))))
      (define (work) (display (equal? (nest 50000) (nest 50000))) (display (nest 50000)))
      (join (spawn work))";
    let expected = format!("#t{}{}", "(".repeat(50_001), ")".repeat(50_001));
    assert!(output(program) == expected);

    let ones = "1 ".repeat(50_000);
    let bindings = "(x (+ x 1)) ".repeat(50_000);
    let clauses = "(#f 0) ".repeat(50_000);
    let program = format!(
        "(display (list (length '({ones})) (+ {ones}) (and {ones})
           (let* ((x 0) {bindings}) x)
           (cond {clauses} (else 2))))"
    );
    assert_eq!(output(program), "(50000 50000 1 50000 2)");
}

#[test]
fn nesting_works_up_to_its_limit() {
    let nested = |open: &str, depth| format!("{}1{}", open.repeat(depth), ")".repeat(depth));
    assert_eq!(output(format!("(display {})", nested("(+ 1 ", 199))), "200");
    for form in ["(let loop () ", "(define (f) ", "(if 1 "] {
        assert_eq!(output(nested(form, 199)), "");
    }
    let message = "line 1: syntax error: nested more than 200 deep";
    assert_error(&nested("(", 201), message);
    for prefix in ["(", "'", "#;", "(a . "] {
        assert_error(&prefix.repeat(100_000), message);
    }
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let program = "; é\r\n\r\n\t(display \"é\r\n\")\u{a0} ";
    assert_eq!(output(format!("\u{feff}{program}")), "é\n");
    assert_eq!(output(utf16_with_mark(program)), "é\n");
    assert_eq!(output(""), "");
}

#[test]
fn unreadable_input_is_refused() {
    assert_refuses_what_it_cannot_read("scheme");
    assert_fails(&mut example("scheme"), "no file to run; see --help");
}

#[test]
fn a_closed_output_ends_an_endless_program() {
    let file = ScratchFile::new("(let loop () (newline) (loop))");
    assert_ends_quietly_without_a_reader(example("scheme").arg(&file.0));
}
