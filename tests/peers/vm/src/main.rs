//! Filecoin's own virtual machine, with mainnet's actors and prices, for the Lotus stand-in to run messages on.
//!
//! `vm ACTORS.car` compiles the actors, prints a loopback address, and serves until its input closes. Each connection
//! has a block store of its own, and speaks the JSON lines of [`wire`]. The caller keeps the chain, as state roots.

mod age;
mod machine;
mod messages;
mod wire;

use std::{
    env, fs, io,
    net::{TcpListener, TcpStream},
    process,
    rc::Rc,
    thread,
};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::{
    machine::{Actors, Vm},
    wire::{Line, Request},
};

/// What the VM's own threads have, which is enough for its deepest calls.
const STACK_BYTES: usize = 64 << 20;

fn main() -> Result<()> {
    let path = env::args().nth(1).context("usage: vm ACTORS.car")?;
    // The input closes however the test ends, even by SIGKILL.
    thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        process::exit(0)
    });
    let actors = Actors::compile(fs::read(&path).with_context(|| format!("cannot read {path}"))?)?;
    let listener = TcpListener::bind("127.0.0.1:0")?;
    println!("{}", listener.local_addr()?);
    thread::scope(|scope| {
        for stream in listener.incoming() {
            let stream = stream?;
            let actors = &actors;
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || serve(stream, actors))?;
        }
        Ok(())
    })
}

/// Ends with an error when the connection closes.
fn serve(stream: TcpStream, actors: &Actors) -> Result<()> {
    let line = Rc::new(Line::new(stream)?);
    let vm = Vm::new(actors, line.clone())?;
    loop {
        let request = line.read()?;
        line.write(
            &match serde_json::from_str(&request).map_err(Into::into).and_then(|request| answer(&vm, request)) {
                Ok(value) => json!({ "ok": value }),
                Err(error) => json!({ "error": format!("{error:#}") }),
            },
        )?;
    }
}

fn answer(vm: &Vm, request: Request) -> Result<Value> {
    Ok(match request {
        Request::Genesis {} => json!(vm.genesis()?.to_string()),
        Request::Run(run) => json!(messages::run(vm, run)?),
        Request::Actor { root, address } => json!(vm.actor(&root.0, &address.0)?),
        Request::Fund { root, address, balance } => json!(vm.fund(root.0, address.0, balance.0)?.to_string()),
        Request::Age { root, address, records } => json!(age::age(vm, &root.0, &address.0, records)?.to_string()),
    })
}
