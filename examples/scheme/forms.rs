//! Compiles the special forms.

use std::collections::HashSet;
use std::slice;

use crate::code::Position::{Inner, Tail};
use crate::code::{Arity, Branch, Op, Position};
use crate::compiler::{Compiler, quote};
use crate::error::{Error, Result};
use crate::reader::{Datum, Syntax};
use crate::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Quote,
    If,
    Cond,
    When,
    Unless,
    And,
    Or,
    Begin,
    Define,
    Set,
    Lambda,
    Let,
    LetStar,
    Letrec,
}

/// Each form's keyword, and the operands that it takes.
const FORMS: [(Form, &str, &str); 15] = [
    (Form::Quote, "quote", "datum"),
    (Form::If, "if", "test then [else]"),
    (Form::Cond, "cond", "(test expression ...) ..."),
    (Form::When, "when", "test expression ..."),
    (Form::Unless, "unless", "test expression ..."),
    (Form::And, "and", "test ..."),
    (Form::Or, "or", "test ..."),
    (Form::Begin, "begin", "expression ..."),
    (
        Form::Define,
        "define",
        "name value) or (define (name parameter ...) body ...",
    ),
    (Form::Set, "set!", "name value"),
    (Form::Lambda, "lambda", "(parameter ...) body ..."),
    (Form::Let, "let", "[name] ((name value) ...) body ..."),
    (Form::LetStar, "let*", "((name value) ...) body ..."),
    (Form::Letrec, "letrec", "((name value) ...) body ..."),
    (Form::Letrec, "letrec*", "((name value) ...) body ..."),
];

fn malformed(form: Form, syntax: &Syntax) -> Error {
    let entry = FORMS.iter().find(|entry| entry.0 == form);
    let (_, keyword, operands) = entry.expect("every form is listed");
    Error::syntax(syntax.line, format!("expected ({keyword} {operands})"))
}

fn name_of(syntax: &Syntax) -> Result<&str> {
    match &syntax.datum {
        Datum::Symbol(name) => Ok(name),
        _ => Err(Error::syntax(syntax.line, "expected a name")),
    }
}

/// The items of a list and what follows its dot. Anything else is all tail.
fn items_and_tail(syntax: &Syntax) -> (&[Syntax], Option<&Syntax>) {
    match &syntax.datum {
        Datum::List(items) => (items, None),
        Datum::Dotted(items, tail) => (items, Some(tail)),
        _ => (&[], Some(syntax)),
    }
}

/// The names and the values of `((name value) ...)`.
fn bindings(list: &Syntax) -> Result<(Vec<&Syntax>, Vec<&Syntax>)> {
    let misshapen = |at: &Syntax| Error::syntax(at.line, "expected bindings: ((name value) ...)");
    let (items, None) = items_and_tail(list) else {
        return Err(misshapen(list));
    };
    let binding = |item| match items_and_tail(item) {
        ([name, value], None) => Ok((name, value)),
        _ => Err(misshapen(item)),
    };
    items.iter().map(binding).collect()
}

impl<'a> Compiler<'a> {
    /// A local variable hides the keyword of its name.
    pub fn as_form(&self, syntax: &'a Syntax) -> Option<(Form, &'a [Syntax])> {
        let ([head, operands @ ..], None) = items_and_tail(syntax) else {
            return None;
        };
        let Datum::Symbol(name) = &head.datum else {
            return None;
        };
        let (form, ..) = FORMS.iter().find(|entry| entry.1 == name)?;
        (!self.is_local(name)).then_some((*form, operands))
    }

    pub fn special_form(
        &mut self,
        form: Form,
        syntax: &'a Syntax,
        operands: &'a [Syntax],
        position: Position,
    ) -> Result<()> {
        match (form, operands) {
            (Form::Quote, [datum]) => self.constant(quote(datum)),
            (Form::If, [test, then, otherwise @ ..]) if otherwise.len() < 2 => {
                self.branch(test, slice::from_ref(then), otherwise, position)
            }
            (Form::When, [test, then @ ..]) => self.branch(test, then, &[], position),
            (Form::Unless, [test, otherwise @ ..]) => self.branch(test, &[], otherwise, position),
            (Form::Cond, clauses) => self.cond(clauses, position),
            (Form::And, tests) => self.short_circuit(tests, false, position),
            (Form::Or, tests) => self.short_circuit(tests, true, position),
            (Form::Begin, expressions) => self.sequence(expressions, position),
            (Form::Define, _) => Err(Error::syntax(
                syntax.line,
                "`define` belongs at the top level or directly in a body",
            )),
            (Form::Set, [name, value]) => {
                self.expression(value, Inner)?;
                let op = Op::Set(self.variable(name_of(name)?), self.line_of(name));
                self.emit(op);
                self.constant(Value::Unspecified)
            }
            (Form::Lambda, [parameters, body @ ..]) if !body.is_empty() => {
                let (required, rest) = items_and_tail(parameters);
                self.lambda("lambda", required.iter().collect(), rest, body)
            }
            (Form::Let, [name, list, body @ ..]) if name_of(name).is_ok() && !body.is_empty() => {
                self.named_let(name, list, body, position)
            }
            (Form::Let | Form::LetStar | Form::Letrec, [list, body @ ..]) if !body.is_empty() => {
                self.scope(|this| {
                    this.bind(form, list)?;
                    this.body(body, position)
                })
            }
            _ => Err(malformed(form, syntax)),
        }
    }

    fn constant(&mut self, value: Value) -> Result<()> {
        self.emit(Op::Constant(value));
        Ok(())
    }

    fn sequence(&mut self, expressions: &'a [Syntax], position: Position) -> Result<()> {
        let Some((last, leading)) = expressions.split_last() else {
            return self.constant(Value::Unspecified);
        };
        for expression in leading {
            self.expression(expression, Inner)?;
            self.emit(Op::Pop);
        }
        self.expression(last, position)
    }

    fn branch(
        &mut self,
        test: &'a Syntax,
        then: &'a [Syntax],
        otherwise: &'a [Syntax],
        position: Position,
    ) -> Result<()> {
        self.expression(test, Inner)?;
        let failed = self.jump(Branch::IfFalse);
        self.sequence(then, position)?;
        let done = self.jump(Branch::Always);
        self.land([failed]);
        self.sequence(otherwise, position)?;
        self.land([done]);
        Ok(())
    }

    fn cond(&mut self, clauses: &'a [Syntax], position: Position) -> Result<()> {
        let mut done = Vec::new();
        let mut otherwise = None;
        for clause in clauses {
            if otherwise.is_some() {
                return Err(Error::syntax(clause.line, "a clause follows `else`"));
            }
            let ([test, then @ ..], None) = items_and_tail(clause) else {
                return Err(malformed(Form::Cond, clause));
            };
            if matches!(name_of(test), Ok("else")) {
                otherwise = Some(then);
                continue;
            }
            self.expression(test, Inner)?;
            if then.is_empty() {
                done.push(self.jump(Branch::KeepIf(true)));
                continue;
            }
            let failed = self.jump(Branch::IfFalse);
            self.sequence(then, position)?;
            done.push(self.jump(Branch::Always));
            self.land([failed]);
        }
        self.sequence(otherwise.unwrap_or_default(), position)?;
        self.land(done);
        Ok(())
    }

    fn short_circuit(
        &mut self,
        tests: &'a [Syntax],
        stop_at: bool,
        position: Position,
    ) -> Result<()> {
        let Some((last, leading)) = tests.split_last() else {
            return self.constant(Value::Boolean(!stop_at));
        };
        let mut done = Vec::new();
        for test in leading {
            self.expression(test, Inner)?;
            done.push(self.jump(Branch::KeepIf(stop_at)));
        }
        self.expression(last, position)?;
        self.land(done);
        Ok(())
    }

    fn declare_all(&mut self, names: &[&'a Syntax]) -> Result<()> {
        let mut seen = HashSet::new();
        for syntax in names {
            let name = name_of(syntax)?;
            if !seen.insert(name) {
                return Err(Error::syntax(
                    syntax.line,
                    format!("`{name}` is bound twice"),
                ));
            }
            self.declare(name);
        }
        Ok(())
    }

    fn bind(&mut self, form: Form, list: &'a Syntax) -> Result<()> {
        let (names, values) = bindings(list)?;
        if form == Form::Letrec {
            self.declare_all(&names)?;
        }
        for (name, value) in names.iter().zip(values) {
            let name = name_of(name)?;
            self.named_value(name, value)?;
            if form == Form::LetStar {
                self.declare(name);
            }
            if form != Form::Let {
                self.emit_define(name);
            }
        }
        if form == Form::Let {
            // No value may see the new names, so all wait on the stack until now.
            self.declare_all(&names)?;
            for name in names.iter().rev() {
                self.emit_define(name_of(name)?);
            }
        }
        Ok(())
    }

    fn named_let(
        &mut self,
        name: &'a Syntax,
        list: &'a Syntax,
        body: &'a [Syntax],
        position: Position,
    ) -> Result<()> {
        let (parameters, values) = bindings(list)?;
        self.scope(|this| {
            this.declare_all(&[name])?;
            this.lambda(name_of(name)?, parameters, None, body)?;
            this.emit_define(name_of(name)?);
            this.expression(name, Inner)
        })?;
        for value in &values {
            self.expression(value, Inner)?;
        }
        self.emit(Op::Call {
            arguments: values.len(),
            position,
            line: self.line_of(name),
        });
        Ok(())
    }

    fn lambda(
        &mut self,
        name: &str,
        mut parameters: Vec<&'a Syntax>,
        rest: Option<&'a Syntax>,
        body: &'a [Syntax],
    ) -> Result<()> {
        let arity = match rest {
            None => Arity::Exactly(parameters.len()),
            Some(_) => Arity::AtLeast(parameters.len()),
        };
        parameters.extend(rest);
        let code = self.procedure(name, arity, |this| {
            this.declare_all(&parameters)?;
            this.body(body, Tail)
        })?;
        self.emit(Op::Closure(code));
        Ok(())
    }

    /// A `lambda` takes the name that it is bound to, for error messages.
    fn named_value(&mut self, name: &str, value: &'a Syntax) -> Result<()> {
        match self.as_form(value) {
            Some((Form::Lambda, [parameters, body @ ..])) if !body.is_empty() => {
                let (required, rest) = items_and_tail(parameters);
                self.lambda(name, required.iter().collect(), rest, body)
            }
            _ => self.expression(value, Inner),
        }
    }

    pub fn top_level(&mut self, syntax: &'a Syntax) -> Result<()> {
        self.statements(slice::from_ref(syntax), Tail)
    }

    /// Its definitions are local, and all in scope from its start.
    fn body(&mut self, body: &'a [Syntax], position: Position) -> Result<()> {
        let mut names = Vec::new();
        self.find_definitions(body, &mut names);
        self.declare_all(&names)?;
        self.statements(body, position)
    }

    fn find_definitions(&self, body: &'a [Syntax], names: &mut Vec<&'a Syntax>) {
        for statement in body {
            match self.as_form(statement) {
                Some((Form::Begin, inner)) => self.find_definitions(inner, names),
                Some((Form::Define, [target, ..])) => {
                    names.push(items_and_tail(target).0.first().unwrap_or(target));
                }
                _ => {}
            }
        }
    }

    /// A sequence in which definitions are allowed.
    fn statements(&mut self, statements: &'a [Syntax], position: Position) -> Result<()> {
        for (index, statement) in statements.iter().enumerate() {
            let is_last = index + 1 == statements.len();
            let position = if is_last { position } else { Inner };
            match self.as_form(statement) {
                Some((Form::Begin, inner @ [_, ..])) => self.statements(inner, position)?,
                Some((Form::Define, operands)) => self.definition(statement, operands)?,
                _ => self.expression(statement, position)?,
            }
            if !is_last {
                self.emit(Op::Pop);
            }
        }
        Ok(())
    }

    fn definition(&mut self, syntax: &'a Syntax, operands: &'a [Syntax]) -> Result<()> {
        let [target, body @ ..] = operands else {
            return Err(malformed(Form::Define, syntax));
        };
        let name = match (items_and_tail(target), body) {
            (([], Some(name)), [value]) => {
                self.named_value(name_of(name)?, value)?;
                name
            }
            (([name, required @ ..], rest), [_, ..]) => {
                self.lambda(name_of(name)?, required.iter().collect(), rest, body)?;
                name
            }
            _ => return Err(malformed(Form::Define, syntax)),
        };
        self.emit_define(name_of(name)?);
        self.constant(Value::Unspecified)
    }
}
