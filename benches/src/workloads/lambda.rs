//! A call-by-value evaluator whose terms, environments and values all live in the heap.

use super::Mutator;
use recycler::compat::{Error, Heap, Layout, Ref, Site};

pub const SITES: &[(Site, &str)] = &[
    (Site(20), "term"),
    (Site(21), "closure"),
    (Site(22), "environment"),
    (Site(23), "result"),
];

const fn pair(site: usize) -> Layout {
    Layout::new(2, 8).acyclic().at(SITES[site].0)
}

const TERM: Layout = pair(0);
/// The body, then the environment.
const CLOSURE: Layout = pair(1);
/// The innermost variable's value, then the rest.
const BINDING: Layout = pair(2);
/// A free variable, or one applied to the value in slot 0.
const STUCK: Layout = pair(3);

// An object's first data word. Smaller numbers are variables, by de Bruijn index.
const LAMBDA: u64 = 100;
const APPLY: u64 = 101;
const FREE: u64 = 102;

enum Term {
    Variable(u64),
    Lambda(Box<Term>),
    Apply(Box<[Term; 2]>),
    Free,
}

use Term::{Free, Variable};

fn lambdas(count: usize, body: Term) -> Term {
    (0..count).fold(body, |body, _| Term::Lambda(Box::new(body)))
}

fn apply<const N: usize>(function: Term, arguments: [Term; N]) -> Term {
    arguments.into_iter().fold(function, |function, argument| {
        Term::Apply(Box::new([function, argument]))
    })
}

fn numeral(n: u64) -> Term {
    lambdas(
        2,
        (0..n).fold(Variable(0), |rest, _| apply(Variable(1), [rest])),
    )
}

/// `n!` applied to two free variables, which gives a chain of `n!` applications.
fn program(n: u64) -> Term {
    // λm f x. f (m f x)
    let successor = lambdas(
        3,
        apply(
            Variable(1),
            [apply(Variable(2), [Variable(1), Variable(0)])],
        ),
    );
    // λg m. m (g (successor m))
    let step = lambdas(
        2,
        apply(
            Variable(0),
            [apply(Variable(1), [apply(successor, [Variable(0)])])],
        ),
    );
    // λn f. n step (λm. f) 1
    let factorial = lambdas(
        2,
        apply(Variable(1), [step, lambdas(1, Variable(1)), numeral(1)]),
    );
    apply(factorial, [numeral(n), Free, Free])
}

fn load<H: Heap>(m: &mut Mutator<H>, term: &Term) -> Result<Ref, Error> {
    let (tag, children) = match term {
        Variable(index) => (*index, &[][..]),
        Term::Lambda(body) => (LAMBDA, std::slice::from_ref(&**body)),
        Term::Apply(parts) => (APPLY, &parts[..]),
        Free => (FREE, &[][..]),
    };
    let roots = m.frame::<2>()?;
    for (child, root) in children.iter().zip(roots) {
        let child = load(m, child)?;
        m.heap.set_root(root, Some(child))?;
    }
    let object = m.make(TERM, tag, roots)?;
    m.heap.pop_frame()?;
    Ok(object)
}

fn evaluate<H: Heap>(
    m: &mut Mutator<H>,
    term: Ref,
    mut environment: Option<Ref>,
) -> Result<Ref, Error> {
    let tag = m.heap.read_u64(term, 0)?;
    if tag == FREE {
        return Ok(term);
    }
    if tag < LAMBDA {
        for _ in 0..tag {
            environment = m.heap.load(environment.ok_or(super::LOST)?, 1)?;
        }
        return m.child(environment.ok_or(super::LOST)?, 0);
    }

    let [part, scope, function] = m.frame()?;
    m.heap.set_root(scope, environment)?;
    let last = m.child(term, usize::from(tag == APPLY))?;
    m.heap.set_root(part, Some(last))?;
    let value = if tag == LAMBDA {
        m.make(CLOSURE, LAMBDA, [part, scope])?
    } else {
        let operator = m
            .child(term, 0)
            .and_then(|operator| evaluate(m, operator, environment))?;
        m.heap.set_root(function, Some(operator))?;
        let (operand, environment) = (m.get(part)?, m.heap.root(scope)?);
        let argument = evaluate(m, operand, environment)?;
        m.heap.set_root(part, Some(argument))?;

        let operator = m.get(function)?;
        if m.heap.read_u64(operator, 0)? == LAMBDA {
            let captured = m.heap.load(operator, 1)?;
            m.heap.set_root(scope, captured)?;
            let extended = m.make(BINDING, 0, [part, scope])?;
            let body = m.get(function).and_then(|closure| m.child(closure, 0))?;
            evaluate(m, body, Some(extended))?
        } else {
            m.make(STUCK, FREE, [part])?
        }
    };
    m.heap.pop_frame()?;
    Ok(value)
}

pub fn factorial<H: Heap>(m: &mut Mutator<H>) -> Result<(), Error> {
    let (n, rounds) = m.scaled((7, 16), (6, 6));
    let [term, result] = m.frame()?;
    let loaded = load(m, &program(n))?;
    m.heap.set_root(term, Some(loaded))?;
    for _ in 0..rounds {
        let value = m.get(term).and_then(|term| evaluate(m, term, None))?;
        m.heap.set_root(result, Some(value))?;
        m.at_peak();
        let (mut link, mut length) = (m.get(result)?, 0);
        while let Some(next) = m.heap.load(link, 0)? {
            (link, length) = (next, length + 1);
        }
        m.sum(length);
        m.heap.set_root(result, None)?;
    }
    Ok(())
}
