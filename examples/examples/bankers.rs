//! The banker's algorithm.
//!
//! Customers borrow resources bit by bit, each up to a maximum that it has declared, and give them
//! back only when they finish. The banker lends only if there would still be some order in which
//! everyone could get their maximum and finish. So a request can be made to wait even though what
//! it asks for is free, and there is never a deadlock.

use std::process::ExitCode;

use clap::Parser;
use runtime::sync::{Banker, BankerError, Customer, CustomerId};
use support::{Runner, Style, say, work};

/// Works through a case of the banker's algorithm, with three customers and two resources.
#[derive(Parser)]
struct Args {
    #[command(flatten)]
    runner: Runner,
}

/// So much of resource A, and so much of B.
type Amounts = [usize; 2];

const TOTAL: Amounts = [10, 11];

fn main() -> ExitCode {
    Args::parse().runner.run(|| async { worked_case().await.expect("every claim is kept to") })
}

async fn worked_case() -> Result<(), BankerError> {
    let mut books = Books { banker: Banker::new(&TOTAL), accounts: Vec::new() };
    let mut p1 = books.open([5, 10], [2, 8]).await?;
    let p2 = books.open([3, 1], [0, 1]).await?;
    let p3 = books.open([10, 11], [5, 1]).await?;
    books.show(&format!("There are {} of A and {} of B.", TOTAL[0], TOTAL[1]));
    assert_eq!(books.banker.safe_sequence(), [p2.id(), p1.id(), p3.id()]);

    let wanted = [2, 1];
    assert_eq!(p1.try_request(&wanted), Err(BankerError::Unsafe));
    say!("{}", Style::Bold.paint(format!("P1 asks for {}, and must wait.", pair(wanted))));
    let left = pair(minus(books.free(), wanted));
    say!("That much is free, but it would leave {left}, with which nobody could finish.\n");

    let request = runtime::spawn(async move { p1.request(&wanted).await.map(|()| p1) });
    work(100).await;
    assert!(!request.is_finished(), "an unsafe request was granted");

    let p2 = books.lend_the_rest(p2).await?;
    books.close(p2);
    let p1 = request.await.unwrap()?;
    books.account(&p1).record(wanted);
    books.show("P2 finishes and gives everything back. Now P1's request is safe, and is granted.");

    for customer in [p1, p3] {
        let customer = books.lend_the_rest(customer).await?;
        let name = format!("P{}", customer.id());
        books.close(customer);
        books.show(&format!("{name} finishes."));
    }
    Ok(())
}

/// The banker, and our own record of its loans to print and to check it against.
struct Books {
    banker: Banker,
    accounts: Vec<Account>,
}

struct Account {
    id: CustomerId,
    maximum: Amounts,
    holds: Amounts,
}

impl Account {
    fn needs(&self) -> Amounts {
        minus(self.maximum, self.holds)
    }

    fn record(&mut self, loan: Amounts) {
        self.holds = [self.holds[0] + loan[0], self.holds[1] + loan[1]];
    }
}

impl Books {
    async fn open(&mut self, maximum: Amounts, holds: Amounts) -> Result<Customer, BankerError> {
        let mut customer = self.banker.register(&maximum)?;
        customer.request(&holds).await?;
        self.accounts.push(Account { id: customer.id(), maximum, holds });
        Ok(customer)
    }

    async fn lend_the_rest(&mut self, mut customer: Customer) -> Result<Customer, BankerError> {
        let account = self.account(&customer);
        let rest = account.needs();
        customer.request(&rest).await?;
        account.record(rest);
        self.show(&format!("P{} asks for the {} that it still needs.", customer.id(), pair(rest)));
        Ok(customer)
    }

    /// Dropping a customer gives back all that it holds.
    fn close(&mut self, customer: Customer) {
        self.accounts.retain(|account| account.id != customer.id());
    }

    fn account(&mut self, customer: &Customer) -> &mut Account {
        self.accounts.iter_mut().find(|account| account.id == customer.id()).unwrap()
    }

    fn free(&self) -> Amounts {
        self.accounts.iter().fold(TOTAL, |free, account| minus(free, account.holds))
    }

    fn show(&self, event: &str) {
        assert_eq!(self.banker.available(), self.free(), "the books do not balance");

        say!("{}", Style::Bold.paint(event));
        if self.accounts.is_empty() {
            return say!("    free {}", pair(self.free()));
        }
        say!("        {:>9} {:>9} {:>9}", "maximum", "holds", "needs");
        for account in &self.accounts {
            let [maximum, holds, needs] =
                [account.maximum, account.holds, account.needs()].map(pair);
            say!("    P{}  {maximum:>9} {holds:>9} {needs:>9}", account.id);
        }
        let order: Vec<_> = self.banker.safe_sequence().iter().map(|id| format!("P{id}")).collect();
        say!("    free {}, safe order {}\n", pair(self.free()), order.join(", "));
    }
}

fn minus(from: Amounts, amounts: Amounts) -> Amounts {
    [from[0] - amounts[0], from[1] - amounts[1]]
}

fn pair([a, b]: Amounts) -> String {
    format!("({a}, {b})")
}
