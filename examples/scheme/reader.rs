//! Turns text into syntax trees.

use std::iter::Peekable;
use std::num::IntErrorKind;
use std::vec;

use recycler_examples::text::Line;

use crate::error::{Error, Result};

/// The reader and the compiler recurse on nesting and on nothing else, so this bounds their stack.
const MAX_NESTING: usize = 200;

pub struct Syntax {
    pub line: usize,
    pub datum: Datum,
}

pub enum Datum {
    Boolean(bool),
    Integer(i64),
    String(String),
    Symbol(String),
    List(Vec<Syntax>),
    /// `(a b . c)`
    Dotted(Vec<Syntax>, Box<Syntax>),
}

/// Every expression in the lines.
pub fn read(lines: impl Iterator<Item = anyhow::Result<Line>>) -> anyhow::Result<Vec<Syntax>> {
    let mut characters = Vec::new();
    for line in lines {
        characters.extend(line?.text.chars().chain(['\n']));
    }
    let mut reader = Reader {
        characters: characters.into_iter().peekable(),
        line: 1,
    };
    let mut program = Vec::new();
    loop {
        match reader.item(0)? {
            Item::Expression(expression) => program.push(expression),
            Item::End => return Ok(program),
            Item::Close(bracket) => Err(reader.error(format!("`{bracket}` closes nothing")))?,
            Item::Dot => Err(reader.error("`.` outside a list"))?,
        }
    }
}

enum Item {
    Expression(Syntax),
    Close(char),
    Dot,
    End,
}

struct Reader {
    characters: Peekable<vec::IntoIter<char>>,
    line: usize,
}

impl Reader {
    fn error(&self, message: impl Into<String>) -> Error {
        Error::syntax(self.line, message)
    }

    fn next(&mut self) -> Option<char> {
        let character = self.characters.next()?;
        self.line += usize::from(character == '\n');
        Some(character)
    }

    fn accept(&mut self, wanted: char) -> bool {
        self.characters.next_if_eq(&wanted).is_some()
    }

    fn item(&mut self, depth: usize) -> Result<Item> {
        loop {
            let line = self.line;
            let datum = match self.next() {
                None => return Ok(Item::End),
                Some(space) if space.is_whitespace() => continue,
                Some(';') => {
                    while !matches!(self.next(), None | Some('\n')) {}
                    continue;
                }
                Some('#') if self.accept('|') => {
                    self.skip_block_comment()?;
                    continue;
                }
                Some('#') if self.accept(';') => {
                    self.expression_after("#;", depth)?;
                    continue;
                }
                Some(bracket @ (')' | ']')) => return Ok(Item::Close(bracket)),
                Some('(') => self.list(')', depth)?,
                Some('[') => self.list(']', depth)?,
                Some('"') => self.string()?,
                Some('\'') => {
                    let datum = Datum::Symbol("quote".into());
                    let quoted = self.expression_after("'", depth)?;
                    Datum::List(vec![Syntax { line, datum }, quoted])
                }
                Some('`' | ',') => return Err(self.error("quasiquotation is not supported")),
                Some('‘' | '’' | '“' | '”') => {
                    return Err(self.error("a curly quote; write ' or \" instead"));
                }
                Some(first) => match self.word(first) {
                    word if word == "." => return Ok(Item::Dot),
                    word => self.atom(word)?,
                },
            };
            return Ok(Item::Expression(Syntax { line, datum }));
        }
    }

    fn nested_item(&mut self, depth: usize) -> Result<Item> {
        if depth == MAX_NESTING {
            return Err(self.error(format!("nested more than {MAX_NESTING} deep")));
        }
        self.item(depth + 1)
    }

    fn expression_after(&mut self, prefix: &str, depth: usize) -> Result<Syntax> {
        let line = self.line;
        match self.nested_item(depth)? {
            Item::Expression(expression) => Ok(expression),
            _ => Err(Error::syntax(line, format!("nothing follows `{prefix}`"))),
        }
    }

    fn list(&mut self, closer: char, depth: usize) -> Result<Datum> {
        let opened = self.line;
        let (mut items, mut tail) = (Vec::new(), None);
        loop {
            match self.nested_item(depth)? {
                Item::End => return Err(Error::syntax(opened, "this list is never closed")),
                Item::Close(bracket) if bracket == closer => break,
                Item::Close(bracket) => {
                    let message =
                        format!("`{bracket}` where the list of line {opened} needs `{closer}`");
                    return Err(self.error(message));
                }
                Item::Expression(item) if tail.is_none() => items.push(item),
                Item::Dot if tail.is_none() && !items.is_empty() => {
                    tail = Some(self.expression_after(".", depth)?);
                }
                _ => {
                    return Err(
                        self.error("`.` belongs before a list's last item, and after its first")
                    );
                }
            }
        }
        Ok(match tail {
            None => Datum::List(items),
            Some(tail) => Datum::Dotted(items, Box::new(tail)),
        })
    }

    fn skip_block_comment(&mut self) -> Result<()> {
        let opened = self.line;
        let mut open = 1_usize;
        while open > 0 {
            match self.next() {
                None => return Err(Error::syntax(opened, "this comment is never closed")),
                Some('#') if self.accept('|') => open += 1,
                Some('|') if self.accept('#') => open -= 1,
                Some(_) => {}
            }
        }
        Ok(())
    }

    fn string(&mut self) -> Result<Datum> {
        let opened = self.line;
        let mut text = String::new();
        loop {
            let line = self.line;
            text.push(match self.next() {
                None => return Err(Error::syntax(opened, "this string is never closed")),
                Some('"') => return Ok(Datum::String(text)),
                Some('\\') => match self.next() {
                    Some('n') => '\n',
                    Some('t') => '\t',
                    Some(literal @ ('"' | '\\')) => literal,
                    _ => return Err(Error::syntax(line, r#"the escapes are \n, \t, \" and \\"#)),
                },
                Some(character) => character,
            });
        }
    }

    fn word(&mut self, first: char) -> String {
        let continues = |next: &char| !next.is_whitespace() && !"()[]\";".contains(*next);
        let rest = std::iter::from_fn(|| self.characters.next_if(continues));
        [first].into_iter().chain(rest).collect()
    }

    fn atom(&self, word: String) -> Result<Datum> {
        let unsigned = word.strip_prefix(['+', '-']).unwrap_or(&word);
        let digits = unsigned.strip_prefix('.').unwrap_or(unsigned);
        let is_number = digits.starts_with(|first: char| first.is_ascii_digit())
            && digits
                .chars()
                .all(|part| part.is_ascii_digit() || "./e".contains(part));
        match word.as_str() {
            "#t" | "#true" => Ok(Datum::Boolean(true)),
            "#f" | "#false" => Ok(Datum::Boolean(false)),
            _ if word.starts_with('#') => Err(self.error(format!("`{word:.40}` is not supported"))),
            _ if is_number => word.parse().map(Datum::Integer).map_err(|error| {
                self.error(match error.kind() {
                    IntErrorKind::InvalidDigit => format!("`{word:.40}` is not an integer"),
                    _ => format!("`{word:.40}` does not fit in 64 bits"),
                })
            }),
            _ => Ok(Datum::Symbol(word)),
        }
    }
}
