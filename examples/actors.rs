//! Actors on tokio that hold handles to each other, also across `.await`.
//!
//! Run it with `cargo run --release --example actors --features tokio`.
//!
//! Each team's members know one another and their team, and nobody ever takes a team apart.
//! Finished teams are collected while others are still playing.

#![forbid(unsafe_code)]

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result};
use recycler::{Gc, Trace, callback};
use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::task::JoinSet;

const TEAMS: usize = 100;
const PLAYERS: usize = 8;
const PASSES_PER_BALL: usize = 100;

#[derive(Default, Trace)]
struct Team {
    players: Mutex<Vec<Gc<Player>>>,
    /// Relaxed throughout: it is read only after the players' tasks have been joined.
    passes: AtomicUsize,
}

#[derive(Trace)]
struct Player {
    mailbox: mpsc::Sender<Message>,
    mates: Mutex<Vec<Gc<Player>>>,
    on_pass: Gc<dyn Fn()>,
}

/// A handle in a message is a root until the message is received or its channel closed.
enum Message {
    Meet(Gc<Player>),
    Ball {
        passes_left: usize,
        landed: oneshot::Sender<()>,
    },
    Stop,
}

impl Player {
    async fn send(&self, message: Message) -> Result<()> {
        let sent = self.mailbox.send(message).await;
        sent.ok().context("a player has stopped")
    }
}

async fn act(player: Gc<Player>, mut mailbox: mpsc::Receiver<Message>) -> Result<()> {
    while let Some(message) = mailbox.recv().await {
        match message {
            Message::Meet(mate) => player.mates.lock().await.push(mate),
            Message::Ball {
                passes_left,
                landed,
            } => match passes_left.checked_sub(1) {
                None => landed.send(()).ok().context("the game has ended")?,
                Some(passes_left) => {
                    (player.on_pass)();
                    // The guard, and a borrow of the mate's handle, live across the `.await`.
                    let mates = player.mates.lock().await;
                    let ball = Message::Ball {
                        passes_left,
                        landed,
                    };
                    mates[passes_left % mates.len()].send(ball).await?;
                }
            },
            Message::Stop => break,
        }
    }
    Ok(())
}

/// Plays with one ball per player, and returns the number of passes.
async fn play() -> Result<usize> {
    let team = Gc::new(Team::default());
    let mut players = team.players.lock().await;
    let mut tasks = JoinSet::new();
    for _ in 0..PLAYERS {
        // Room for every ball, so that two players never wait for each other.
        let (mailbox, messages) = mpsc::channel(2 * PLAYERS);
        let player = Gc::new(Player {
            mailbox,
            mates: Mutex::default(),
            on_pass: callback!(
                [team] || {
                    team.passes.fetch_add(1, Relaxed);
                }
            ),
        });
        tasks.spawn(act(player.clone(), messages));
        players.push(player);
    }
    for player in players.iter() {
        for mate in players.iter().filter(|mate| !Gc::ptr_eq(mate, player)) {
            player.send(Message::Meet(mate.clone())).await?;
        }
    }

    let mut landings = Vec::new();
    for player in players.iter() {
        let (landed, landing) = oneshot::channel();
        let ball = Message::Ball {
            passes_left: PASSES_PER_BALL,
            landed,
        };
        player.send(ball).await?;
        landings.push(landing);
    }
    for landing in landings {
        landing.await?;
    }

    for player in players.iter() {
        player.send(Message::Stop).await?;
    }
    tasks.join_all().await.into_iter().collect::<Result<()>>()?;
    Ok(team.passes.load(Relaxed))
}

fn run() -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let passes: Result<usize> = runtime.block_on(async {
        let games: JoinSet<_> = (0..TEAMS).map(|_| play()).collect();
        games.join_all().await.into_iter().sum()
    });
    drop(runtime);
    writeln!(io::stdout(), "{TEAMS} teams made {} passes", passes?)?;
    Ok(recycler_examples::write_totals(io::stdout())?)
}

fn main() -> ExitCode {
    recycler_examples::exit_code(run())
}
