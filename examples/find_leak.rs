//! A server that never forgets a session, and the two tools that show it.

#![forbid(unsafe_code)]

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Mutex;

use recycler::inspect::{PauseCause, Profiler, Snapshot, pauses_of};
use recycler::{Gc, Trace};

#[derive(Default, Trace)]
struct Server {
    sessions: Mutex<Vec<Gc<Session>>>,
}

#[derive(Default, Trace)]
struct Session {
    last_request: Mutex<Option<Gc<Request>>>,
}

#[derive(Trace)]
struct Request {
    session: Gc<Session>,
    body: Gc<[u8]>,
}

/// The leak: a session that fails stays in the server's list.
fn serve(server: &Server, fails: bool) {
    let session = Gc::new(Session::default());
    server.sessions.lock().unwrap().push(session.clone());
    for _ in 0..4 {
        let body = Gc::from([0; 1000]);
        let request = Gc::new(Request {
            session: session.clone(),
            body,
        });
        *session.last_request.lock().unwrap() = Some(request);
    }
    if !fails {
        server.sessions.lock().unwrap().pop();
    }
}

fn run() -> anyhow::Result<()> {
    let mut out = io::stdout();
    let server = Gc::new(Server::default());
    let profiler = Profiler::with_interval(4 << 10)?;
    (0..100_000).for_each(|number| serve(&server, number % 10 == 0));
    recycler::collect();
    writeln!(out, "{}\n", profiler.profile())?;
    writeln!(out, "{}\n", Snapshot::of(&server))?;

    for &cause in PauseCause::ALL {
        let pauses = pauses_of(cause);
        let [typical, longest] =
            [0.5, 1.0].map(|share| pauses.value_at_quantile(share) as f64 / 1e3);
        let (name, count) = (cause.name(), pauses.len());
        writeln!(
            out,
            "{name:>13} {count:>6} pauses, median {typical:>6.1} µs, longest {longest:>7.1} µs"
        )?;
    }
    drop(server);
    Ok(recycler_examples::write_totals(out)?)
}

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}
