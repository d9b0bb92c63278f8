use sync::{Banker, BankerError, Customer};

use crate::support::*;

fn worked_case() -> (Banker, [Customer; 3]) {
    let bank = Banker::new(&[10, 11]);
    let customers = [([5, 10], [2, 8]), ([3, 1], [0, 1]), ([10, 11], [5, 1])].map(|(max, held)| {
        let mut customer = bank.register(&max).unwrap();
        now(customer.request(&held)).unwrap();
        customer
    });
    (bank, customers)
}

#[test]
fn an_unsafe_request_waits_until_another_customer_finishes() {
    let (bank, [mut p1, mut p2, p3]) = worked_case();
    assert_eq!(bank.available(), [3, 1]);
    assert_eq!(bank.safe_sequence(), [p2.id(), p1.id(), p3.id()]);
    assert_eq!(p1.try_request(&[2, 1]), Err(BankerError::Unsafe));
    let mut request = queued(p1.request(&[2, 1]));
    assert_eq!(bank.available(), [3, 1]);
    // A safe request passes the one that waits.
    now(p2.request(&[3, 0])).unwrap();
    assert_asleep(&mut request);
    drop(p2);
    woken(&mut request).unwrap();
    assert_eq!(bank.available(), [1, 1]);
}

#[test]
fn a_cancelled_request_leaves_the_customer_what_it_held() {
    let (bank, [mut p1, p2, _p3]) = worked_case();
    drop(queued(p1.request(&[2, 1])));
    let granted = queued(p1.request(&[2, 1]));
    drop(p2);
    assert!(granted.is_woken());
    drop(granted);
    assert_eq!(bank.available(), [3, 2]);
    p1.release(&[2, 8]).unwrap();
    assert!(p1.release(&[1, 0]).is_err());
}

#[test]
fn errors_name_the_resource_and_change_nothing() {
    let (bank, [mut p1, _p2, mut p3]) = worked_case();
    let errors = [
        (bank.register(&[1]).map(drop), "1 amounts were given for 2 resources"),
        (now(p1.request(&[0, 0, 0])), "3 amounts were given for 2 resources"),
        (p1.release(&[]), "0 amounts were given for 2 resources"),
        (bank.register(&[10, 12]).map(drop), "12 of resource 1 was claimed, but the total is 11"),
        (now(p1.request(&[1, 3])), "3 of resource 1 was requested, but the claim has 2 left"),
        (p1.try_request(&[4, 0]), "4 of resource 0 was requested, but the claim has 3 left"),
        (p3.try_request(&[1, 2]), "2 of resource 1 was requested, but 1 is free"),
        (p1.release(&[1, 9]), "9 of resource 1 was released, but 8 is held"),
    ];
    for (result, message) in errors {
        assert_eq!(result.unwrap_err().to_string(), message);
    }
    assert_eq!((bank.available(), bank.safe_sequence().len()), (vec![3, 1], 3));
}
