//! Deadlock avoidance by the banker's algorithm.

mod error;
mod ledger;

use std::fmt;
use std::panic::Location;
use std::sync::Arc;

pub use error::BankerError;
use ledger::{Ledger, Reach};

use crate::hook::{Access, Kind};
use crate::plumbing::blocking;
use crate::plumbing::list::List;
use crate::plumbing::queue::{Lane, Locked, Rules, WaitQueue, Waiter};

const REQUESTS: Lane = 0;

/// Lends several kinds of resource, bit by bit, without ever allowing a deadlock.
///
/// Each customer states its maximum first. A request waits unless, after it, every customer could
/// still finish in some order. Checking that sorts the customers who hold something, once for each
/// resource. Waiting requests for the same amounts share one check. Clones share one bank.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let bank = sync::Banker::new(&[3]);
/// let (mut a, mut b) = (bank.register(&[3])?, bank.register(&[3])?);
/// a.request(&[2]).await?;
/// // One is free, but then neither could finish.
/// assert_eq!(b.try_request(&[1]), Err(sync::BankerError::Unsafe));
/// drop(a);
/// b.request(&[3]).await
/// # }).unwrap();
/// ```
///
/// # Fairness
///
/// Waiting requests are reconsidered in order whenever something is given back, but a safe request
/// passes those that must wait. A large request can therefore starve.
///
/// # Cancel safety
///
/// A cancelled request leaves its customer holding what it held before.
#[derive(Clone)]
pub struct Banker {
    queue: Arc<WaitQueue<Ledger>>,
}

/// Identifies a [`Customer`] of one [`Banker`]. They are numbered from 1 as they register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CustomerId(u64);

impl Banker {
    /// Sets what reports call the bank, in place of the line that created it.
    #[must_use]
    #[inline]
    pub fn named(self, name: &'static str) -> Self {
        self.queue.identity.rename(name);
        self
    }

    /// Creates a bank with these amounts of each resource.
    #[track_caller]
    #[inline]
    pub fn new(totals: &[usize]) -> Self {
        Self { queue: Arc::new(WaitQueue::new(0, Ledger::new(totals))) }
    }

    /// Adds a customer that will never hold more than `max`.
    #[inline]
    pub fn register(&self, max: &[usize]) -> Result<Customer, BankerError> {
        let id = self.queue.locked(|queue| queue.rules().open(max))?;
        Ok(Customer { id, queue: self.queue.clone() })
    }

    /// How much of each resource is free.
    #[inline]
    pub fn available(&self) -> Vec<usize> {
        self.queue.locked(|queue| queue.rules().available().to_vec())
    }

    /// An order in which every customer could be given its whole claim and finish.
    #[inline]
    pub fn safe_sequence(&self) -> Vec<CustomerId> {
        self.queue.locked(|queue| queue.rules().finishing_order())
    }
}

/// Borrows from a [`Banker`]. Dropping it gives back all that it holds.
pub struct Customer {
    id: CustomerId,
    queue: Arc<WaitQueue<Ledger>>,
}

impl Customer {
    /// How [`Banker::safe_sequence`] refers to it.
    #[inline]
    pub fn id(&self) -> CustomerId {
        self.id
    }

    /// Waits until `amounts` can be lent safely. Fails if that would exceed the claim.
    #[track_caller]
    #[inline]
    pub fn request<'a>(
        &'a mut self,
        amounts: &[usize],
    ) -> impl Future<Output = Result<(), BankerError>> + use<'a> {
        let request = Request { customer: self.id, amounts: amounts.into(), outcome: Ok(()) };
        let site = Location::caller();
        async move { Waiter::new(&*self.queue, request, site).await.request.outcome }
    }

    /// [`Self::request`] for plain threads. Panics inside a task.
    #[track_caller]
    #[inline]
    pub fn blocking_request(&mut self, amounts: &[usize]) -> Result<(), BankerError> {
        blocking::wait(self.request(amounts))
    }

    /// Borrows `amounts` if that is safe now.
    #[inline]
    pub fn try_request(&mut self, amounts: &[usize]) -> Result<(), BankerError> {
        self.queue.locked(|queue| queue.rules().try_lend(self.id, amounts, &mut Reach::default()))
    }

    /// Gives back `amounts`. They may be requested again.
    #[inline]
    pub fn release(&mut self, amounts: &[usize]) -> Result<(), BankerError> {
        repay(&self.queue, self.id, amounts)
    }
}

impl Drop for Customer {
    #[inline]
    fn drop(&mut self) {
        self.queue.locked(|queue| {
            // One that held nothing could always finish last, so it stood in nobody's way.
            if queue.rules().close(self.id) {
                admit(queue);
            }
        });
    }
}

impl fmt::Debug for Banker {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Banker").field("available", &self.available()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Customer {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Customer").field("id", &self.id).finish_non_exhaustive()
    }
}

impl fmt::Display for CustomerId {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone)]
struct Request {
    customer: CustomerId,
    /// A copy, because a releaser reads it even if the future was leaked.
    amounts: Arc<[usize]>,
    outcome: Result<(), BankerError>,
}

impl Rules for Ledger {
    type Request = Request;
    type Lanes = [List; 1];

    const KIND: Kind = Kind::Banker;

    #[inline]
    fn access(_: &Request) -> Access {
        Access::Event
    }

    #[inline]
    fn blocks(queue: &mut Locked<'_, Self>, request: &Request) -> Option<Lane> {
        let verdict =
            queue.rules().judge(request.customer, &request.amounts, &mut Reach::default());
        matches!(verdict, Err(BankerError::Unavailable { .. } | BankerError::Unsafe))
            .then_some(REQUESTS)
    }

    #[inline]
    fn admit(queue: &mut Locked<'_, Self>, request: &mut Request) {
        let ledger = queue.rules();
        request.outcome = ledger.check_amounts(request.customer, &request.amounts).map(drop);
        if request.outcome.is_ok() {
            ledger.lend(request.customer, &request.amounts);
        }
    }

    #[inline]
    fn abandoned(queue: &WaitQueue<Self>, request: &Request) {
        if request.outcome.is_ok() {
            // It cannot fail: the future borrowed the customer, so nothing was given back since.
            let _ = repay(queue, request.customer, &request.amounts);
        }
    }
}

fn repay(queue: &WaitQueue<Ledger>, id: CustomerId, amounts: &[usize]) -> Result<(), BankerError> {
    queue.locked(|queue| {
        queue.rules().repay(id, amounts)?;
        admit(queue);
        Ok(())
    })
}

fn admit(queue: &mut Locked<'_, Ledger>) {
    let mut reach = Reach::default();
    queue.grant_where(REQUESTS, |ledger, request| {
        let has_any = ledger.available().iter().any(|&amount| amount > 0);
        has_any.then(|| ledger.try_lend(request.customer, &request.amounts, &mut reach).is_ok())
    });
}
