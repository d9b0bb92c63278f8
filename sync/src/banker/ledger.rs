//! The banker's tables and the safety test, with no concurrency.

use std::collections::BTreeMap;

use super::{BankerError, CustomerId};

struct Account {
    held: Box<[usize]>,
    /// The claim less what is held.
    need: Box<[usize]>,
}

pub(super) struct Ledger {
    totals: Box<[usize]>,
    available: Box<[usize]>,
    accounts: BTreeMap<CustomerId, Account>,
    registered: u64,
}

/// The first resource whose amount is above its limit, with both.
fn excess(
    amounts: &[usize],
    limits: &[usize],
) -> Result<Option<(usize, usize, usize)>, BankerError> {
    if amounts.len() != limits.len() {
        return Err(BankerError::WrongLength { expected: limits.len(), given: amounts.len() });
    }
    Ok((0..limits.len())
        .map(|i| (i, amounts[i], limits[i]))
        .find(|(_, amount, limit)| amount > limit))
}

fn add(to: &mut [usize], amounts: &[usize]) {
    to.iter_mut().zip(amounts).for_each(|(entry, amount)| *entry += amount);
}

fn subtract(from: &mut [usize], amounts: &[usize]) {
    from.iter_mut().zip(amounts).for_each(|(entry, amount)| *entry -= amount);
}

impl Ledger {
    pub(super) fn new(totals: &[usize]) -> Self {
        Self {
            totals: totals.into(),
            available: totals.into(),
            accounts: BTreeMap::new(),
            registered: 0,
        }
    }

    pub(super) fn available(&self) -> &[usize] {
        &self.available
    }

    pub(super) fn open(&mut self, max: &[usize]) -> Result<CustomerId, BankerError> {
        if let Some((resource, claim, total)) = excess(max, &self.totals)? {
            return Err(BankerError::ClaimExceedsTotal { resource, claim, total });
        }
        self.registered += 1;
        let id = CustomerId(self.registered);
        self.accounts.insert(id, Account { held: vec![0; max.len()].into(), need: max.into() });
        Ok(id)
    }

    pub(super) fn close(&mut self, id: CustomerId) {
        if let Some(account) = self.accounts.remove(&id) {
            add(&mut self.available, &account.held);
        }
    }

    /// Lends `amounts` if they are free and the state stays safe.
    pub(super) fn lend(&mut self, id: CustomerId, amounts: &[usize]) -> Result<(), BankerError> {
        // Only a leaked request outlives its customer, and it is never granted.
        let account = self.accounts.get_mut(&id).ok_or(BankerError::Unsafe)?;
        if let Some((resource, requested, remaining)) = excess(amounts, &account.need)? {
            return Err(BankerError::RequestExceedsClaim { resource, requested, remaining });
        }
        if let Some((resource, requested, available)) = excess(amounts, &self.available)? {
            return Err(BankerError::Unavailable { resource, requested, available });
        }
        add(&mut account.held, amounts);
        subtract(&mut account.need, amounts);
        subtract(&mut self.available, amounts);
        // The state was safe, so it still is if this customer could finish at once.
        let can_finish = excess(&account.need, &self.available) == Ok(None);
        if can_finish || self.finishing_order().len() == self.accounts.len() {
            return Ok(());
        }
        self.repay(id, amounts)?;
        Err(BankerError::Unsafe)
    }

    pub(super) fn repay(&mut self, id: CustomerId, amounts: &[usize]) -> Result<(), BankerError> {
        let Some(account) = self.accounts.get_mut(&id) else { return Ok(()) };
        if let Some((resource, released, held)) = excess(amounts, &account.held)? {
            return Err(BankerError::ReleaseExceedsHeld { resource, released, held });
        }
        subtract(&mut account.held, amounts);
        add(&mut account.need, amounts);
        add(&mut self.available, amounts);
        Ok(())
    }

    /// The customers who could finish one after another if each asked for its whole claim.
    pub(super) fn finishing_order(&self) -> Vec<CustomerId> {
        let mut free = self.available.clone();
        let mut unfinished: Vec<_> = self.accounts.iter().collect();
        let mut order = Vec::with_capacity(unfinished.len());
        loop {
            let before = order.len();
            unfinished.retain(|&(&id, account)| {
                let finishes = excess(&account.need, &free) == Ok(None);
                if finishes {
                    add(&mut free, &account.held);
                    order.push(id);
                }
                !finishes
            });
            if order.len() == before {
                return order;
            }
        }
    }
}
