//! Timeouts from timers that are used again and again, where a new one must be linked into tokio's wheel and out again.
//! A timer that is set too early is put off only once it fires, which few requests last long enough to see.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Poll, ready};
use std::time::Instant;

use tokio::time::{Sleep, sleep_until};

const MOST_SPARE: usize = 1024;

#[derive(Default)]
pub(crate) struct Timers(RefCell<Vec<Pin<Box<Sleep>>>>);

impl Timers {
    /// None if the deadline came first.
    pub(crate) async fn until<F: Future>(&self, deadline: Instant, mut work: Pin<&mut F>) -> Option<F::Output> {
        let deadline = deadline.into();
        let mut timer = self.0.borrow_mut().pop().unwrap_or_else(|| Box::pin(sleep_until(deadline)));
        if timer.deadline() > deadline {
            timer.as_mut().reset(deadline);
        }
        let outcome = poll_fn(|context| {
            if let Poll::Ready(output) = work.as_mut().poll(context) {
                return Poll::Ready(Some(output));
            }
            loop {
                // Work that is always ready uses up the task's turn, and must time out all the same.
                ready!(Pin::new(&mut tokio::task::coop::unconstrained(&mut timer)).poll(context));
                if timer.deadline() == deadline {
                    return Poll::Ready(None);
                }
                timer.as_mut().reset(deadline);
            }
        })
        .await;
        let mut spare = self.0.borrow_mut();
        if spare.len() < MOST_SPARE {
            spare.push(timer);
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_timer_that_is_used_again_keeps_only_its_new_deadline() {
        let (timers, never) = (Timers::default(), Instant::now() + Duration::from_secs(3600));
        for _ in 0..2 {
            assert_eq!(timers.until(never, pin!(tokio::time::sleep(Duration::from_millis(5)))).await, Some(()));
            let endless = async {
                loop {
                    tokio::task::coop::consume_budget().await;
                }
            };
            assert_eq!(timers.until(Instant::now() + Duration::from_millis(5), pin!(endless)).await, None::<()>);
        }
        assert_eq!(timers.0.borrow().len(), 1);
    }
}
