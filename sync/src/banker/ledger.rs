//! The banker's tables and the safety test, with no concurrency.
//!
//! The methods are `#[inline]` so that only programs which use a banker have to compile its maps.

use std::collections::{BTreeMap, BTreeSet};

use super::{BankerError, CustomerId};

pub(super) struct Account {
    held: Box<[usize]>,
    /// The claim less what is held.
    need: Box<[usize]>,
}

impl Account {
    fn is_in_debt(&self) -> bool {
        self.held.iter().any(|&held| held > 0)
    }
}

/// For each request's amounts that have been judged, the most that its customer could then get.
/// Lending only lowers that, so it stands as a reason to refuse until something is given back.
#[derive(Default)]
pub(super) struct Reach(BTreeMap<Box<[usize]>, Box<[usize]>>);

pub(super) struct Ledger {
    totals: Box<[usize]>,
    available: Box<[usize]>,
    accounts: BTreeMap<CustomerId, Account>,
    /// Those who hold something. The rest have no bearing on whether a state is safe.
    debtors: BTreeSet<CustomerId>,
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

fn covers(supply: &[usize], need: &[usize]) -> bool {
    supply.iter().zip(need).all(|(supply, need)| supply >= need)
}

fn add(to: &mut [usize], amounts: &[usize]) {
    to.iter_mut().zip(amounts).for_each(|(entry, amount)| *entry += amount);
}

fn subtract(from: &mut [usize], amounts: &[usize]) {
    from.iter_mut().zip(amounts).for_each(|(entry, amount)| *entry -= amount);
}

impl Ledger {
    #[inline]
    pub(super) fn new(totals: &[usize]) -> Self {
        Self {
            totals: totals.into(),
            available: totals.into(),
            accounts: BTreeMap::new(),
            debtors: BTreeSet::new(),
            registered: 0,
        }
    }

    #[inline]
    pub(super) fn available(&self) -> &[usize] {
        &self.available
    }

    #[inline]
    pub(super) fn open(&mut self, max: &[usize]) -> Result<CustomerId, BankerError> {
        if let Some((resource, claim, total)) = excess(max, &self.totals)? {
            return Err(BankerError::ClaimExceedsTotal { resource, claim, total });
        }
        self.registered += 1;
        let id = CustomerId(self.registered);
        self.accounts.insert(id, Account { held: vec![0; max.len()].into(), need: max.into() });
        Ok(id)
    }

    /// Takes back all that a customer holds, and returns whether that was anything.
    #[inline]
    pub(super) fn close(&mut self, id: CustomerId) -> bool {
        if let Some(account) = self.accounts.remove(&id) {
            add(&mut self.available, &account.held);
        }
        self.debtors.remove(&id)
    }

    /// The customer's account, if `amounts` are within its claim and free.
    #[inline]
    pub(super) fn check_amounts(
        &self,
        id: CustomerId,
        amounts: &[usize],
    ) -> Result<&Account, BankerError> {
        // Only a leaked request outlives its customer, and it is never granted.
        let account = self.accounts.get(&id).ok_or(BankerError::Unsafe)?;
        if let Some((resource, requested, remaining)) = excess(amounts, &account.need)? {
            return Err(BankerError::RequestExceedsClaim { resource, requested, remaining });
        }
        if let Some((resource, requested, available)) = excess(amounts, &self.available)? {
            return Err(BankerError::Unavailable { resource, requested, available });
        }
        Ok(account)
    }

    /// Whether `amounts` could be lent, and the state stay safe.
    ///
    /// It is safe now, so it stays safe exactly if this customer can still finish: if its need is
    /// covered by what is free and what those can give back who finish without `amounts`.
    #[inline]
    pub(super) fn judge(
        &self,
        id: CustomerId,
        amounts: &[usize],
        reach: &mut Reach,
    ) -> Result<(), BankerError> {
        let need = &self.check_amounts(id, amounts)?.need;
        if covers(&self.available, need) {
            return Ok(());
        }
        if reach.0.get(amounts).is_some_and(|bound| !covers(bound, need)) {
            return Err(BankerError::Unsafe);
        }
        let mut free = self.available.clone();
        subtract(&mut free, amounts);
        self.finish(self.debtors.iter().copied(), &mut free);
        add(&mut free, amounts);
        let is_safe = covers(&free, need);
        reach.0.insert(amounts.into(), free);
        if is_safe { Ok(()) } else { Err(BankerError::Unsafe) }
    }

    #[inline]
    pub(super) fn try_lend(
        &mut self,
        id: CustomerId,
        amounts: &[usize],
        reach: &mut Reach,
    ) -> Result<(), BankerError> {
        self.judge(id, amounts, reach).map(|()| self.lend(id, amounts))
    }

    /// Lends `amounts`, which have been judged safe.
    #[inline]
    pub(super) fn lend(&mut self, id: CustomerId, amounts: &[usize]) {
        let account = self.accounts.get_mut(&id).expect("it was judged");
        add(&mut account.held, amounts);
        subtract(&mut account.need, amounts);
        subtract(&mut self.available, amounts);
        if account.is_in_debt() {
            self.debtors.insert(id);
        }
    }

    #[inline]
    pub(super) fn repay(&mut self, id: CustomerId, amounts: &[usize]) -> Result<(), BankerError> {
        let Some(account) = self.accounts.get_mut(&id) else { return Ok(()) };
        if let Some((resource, released, held)) = excess(amounts, &account.held)? {
            return Err(BankerError::ReleaseExceedsHeld { resource, released, held });
        }
        subtract(&mut account.held, amounts);
        add(&mut account.need, amounts);
        add(&mut self.available, amounts);
        if !account.is_in_debt() {
            self.debtors.remove(&id);
        }
        Ok(())
    }

    /// The customers who could finish one after another if each asked for its whole claim.
    #[inline]
    pub(super) fn finishing_order(&self) -> Vec<CustomerId> {
        self.finish(self.accounts.keys().copied(), &mut self.available.clone())
    }

    /// Lets as many of `customers` finish as can, adds what they held to `free`, and returns them
    /// in order.
    fn finish(
        &self,
        customers: impl Iterator<Item = CustomerId>,
        free: &mut [usize],
    ) -> Vec<CustomerId> {
        let accounts: Vec<_> = customers.map(|id| (id, &self.accounts[&id])).collect();
        // For each resource, those who are short of it, with the smallest need last.
        let mut short: Vec<Vec<usize>> = vec![Vec::new(); free.len()];
        // For each customer, how many resources it is short of.
        let mut shortages = vec![0; accounts.len()];
        for (resource, short) in short.iter_mut().enumerate() {
            let need = |index: &usize| accounts[*index].1.need[resource];
            short.extend((0..accounts.len()).filter(|index| need(index) > free[resource]));
            short.sort_by_key(need);
            short.reverse();
            short.iter().for_each(|&index| shortages[index] += 1);
        }
        let mut order: Vec<_> =
            (0..accounts.len()).filter(|&index| shortages[index] == 0).collect();
        let mut finished = 0;
        while let Some(&next) = order.get(finished) {
            finished += 1;
            add(free, &accounts[next].1.held);
            for (resource, short) in short.iter_mut().enumerate() {
                while let Some(index) =
                    short.pop_if(|index| accounts[*index].1.need[resource] <= free[resource])
                {
                    shortages[index] -= 1;
                    if shortages[index] == 0 {
                        order.push(index);
                    }
                }
            }
        }
        order.into_iter().map(|index| accounts[index].0).collect()
    }
}
