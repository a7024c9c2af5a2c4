//! Ranks as threads of one process, so that one of them can be made to fall silent.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

use super::{Coordinator, Link, Report, open, serve};
use crate::halt::Stop;
use crate::method::Method;
use crate::run::Session;
use crate::run::tests::{Heard, options, request, study};

const PROPERTIES: &str = "P=? [ F<=20 q2 = 5 ]; S=? [ q2 > 3 ]";

/// Gives what rank 0 heard, and how many batches the other ranks delivered. Those of `silent` are lost on the way.
fn run_on(size: usize, silent: Option<usize>) -> (Heard, usize) {
    let (options, delivered, mut heard) = (
        options(Method::Mc, 0.02),
        AtomicUsize::new(0),
        Heard::default(),
    );
    let (inboxes, incoming): (Vec<_>, Vec<_>) = (0..size).map(|_| mpsc::channel()).unzip();
    thread::scope(|scope| {
        let (options, inboxes, delivered) = (&options, &inboxes, &delivered);
        let mut links = incoming.into_iter().enumerate().map(|(rank, incoming)| {
            let (outgoing, letters) = mpsc::channel::<super::Letter>();
            scope.spawn(move || {
                for (to, bytes) in letters {
                    match open((rank, bytes.clone())).1 {
                        Some(Report::Work { tallies, .. })
                            if silent == Some(rank) && !tallies.is_empty() =>
                        {
                            continue;
                        }
                        Some(Report::Work { tallies, .. }) => {
                            _ = delivered.fetch_add(tallies.len(), Ordering::Relaxed)
                        }
                        _ => {}
                    }
                    let _ = inboxes[to].send((rank, bytes));
                }
            });
            Link {
                rank,
                size,
                memory: crate::run::machine::memory_budget(),
                outgoing: Some(outgoing),
                incoming,
                carrier: None,
            }
        });
        let mut coordinator = Coordinator::new(links.next().unwrap());
        for link in links {
            scope.spawn(move || serve(&link, request(PROPERTIES), options));
        }
        Session::new(study(PROPERTIES), options, Stop::default(), &mut heard)
            .with_cluster(Some(&mut coordinator))
            .run();
    });
    (heard, delivered.into_inner())
}

#[test]
fn ranks_share_the_work_and_a_silent_one_changes_nothing() {
    let (alone, _) = run_on(1, None);
    let (together, delivered) = run_on(3, Some(2));
    assert_eq!(
        (alone.outcomes.len(), &together.outcomes),
        (2, &alone.outcomes)
    );
    assert!(together.messages.is_empty() && delivered > 0);
}
