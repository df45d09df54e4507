//! Knows the names that people and tools give to columns.

/// A header is recognised by this many columns, since the search is quadratic.
pub const MAX_COLUMNS: usize = 256;

const ENDS: [[&str; 2]; 5] = [
    ["from", "to"],
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["src", "dest"],
];

/// They follow one of `ENDS`, as in `FromNodeId`.
const QUALIFIERS: [&str; 5] = ["id", "node", "nodeid", "name", "vertex"];

/// Columns that describe an edge, and so are neither of its ends.
const ATTRIBUTES: [&str; 19] = [
    "weight",
    "value",
    "score",
    "count",
    "rating",
    "cost",
    "distance",
    "sign",
    "time",
    "timestamp",
    "date",
    "type",
    "label",
    "relation",
    "interaction",
    "id",
    "edgeid",
    "index",
    "unnamed0",
];

/// Without case, spaces and punctuation.
fn key(name: &str) -> String {
    let kept = name.chars().filter(|character| character.is_alphanumeric());
    kept.flat_map(char::to_lowercase).take(64).collect()
}

/// `from,to` and the like, in either order: a header whatever follows.
pub fn is_plain([left, right]: &[String; 2]) -> bool {
    // A tool that quotes every field does so to `# From` too.
    let left = left.trim_start_matches(['#', ' ']);
    let are =
        |from: &str, to: &str| left.eq_ignore_ascii_case(from) && right.eq_ignore_ascii_case(to);
    ENDS.iter().any(|[from, to]| are(from, to) || are(to, from))
}

/// `source_id,target_id` and the like.
pub fn is_qualified(names: &[String; 2]) -> bool {
    let keys = names.each_ref().map(|name| key(name));
    find(&keys, &ENDS, |rest| QUALIFIERS.contains(&rest)).is_some()
}

/// The one pair of columns called `from` and `to` or the like, perhaps with a common ending.
pub fn named_ends(names: &[String]) -> Option<[usize; 2]> {
    let keys: Vec<_> = names.iter().map(|name| key(name)).collect();
    let is_word = |rest: &str| rest.chars().all(char::is_alphabetic) && rest.len() > 1;
    find(&keys, &ENDS, str::is_empty)
        .or_else(|| find(&keys, &ENDS, |rest| rest.is_empty() || is_word(rest)))
}

/// As `named_ends`, or two columns such as `node_1,node_2`. Nodes may have such names too.
pub fn ends(names: &[String]) -> Option<[usize; 2]> {
    named_ends(names).or_else(|| {
        let backwards = |name: &String| key(name).chars().rev().collect();
        let keys: Vec<String> = names.iter().map(backwards).collect();
        find(&keys, &[["1", "2"]], |stem| {
            stem.contains(char::is_alphabetic)
        })
    })
}

/// The only two keys that start with one of `prefixes` and go on alike.
fn find(
    keys: &[String],
    prefixes: &[[&str; 2]],
    allows: impl Fn(&str) -> bool,
) -> Option<[usize; 2]> {
    let keys = || keys.iter().take(MAX_COLUMNS).enumerate();
    let mut found = None;
    for [from, to] in prefixes {
        for (source, key) in keys() {
            let Some(rest) = key.strip_prefix(from).filter(|rest| allows(rest)) else {
                continue;
            };
            for (target, _) in keys().filter(|(_, key)| key.strip_prefix(to) == Some(rest)) {
                if found.replace([source, target]).is_some() {
                    return None;
                }
            }
        }
    }
    found
}

/// Whether just one pair of columns is called `from` and `to` or the like, with no ending.
pub fn has_plain_ends(names: &[String]) -> bool {
    named_ends(names).is_some_and(|ends| ends.iter().all(|&end| is_end(&names[end])))
}

/// The note on a first row that may or may not be one.
pub fn doubt(line: usize) -> String {
    format!("line {line} is taken for an edge; if it is a header, pass --header")
}

pub fn is_attribute(name: &str) -> bool {
    ATTRIBUTES.contains(&key(name).as_str())
}

pub fn is_end(name: &str) -> bool {
    ENDS.as_flattened().contains(&key(name).as_str())
}

/// The two columns that are left when those without a name and the attributes are set aside.
pub fn remaining_ends(names: &[String]) -> Option<[usize; 2]> {
    let may_be_end = |&column: &usize| !names[column].is_empty() && !is_attribute(&names[column]);
    let columns: Vec<_> = (0..names.len()).filter(may_be_end).collect();
    columns.try_into().ok()
}
