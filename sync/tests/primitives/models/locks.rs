use sync::*;

use super::*;
use crate::delegation::holder;
use crate::rwlock::POLICIES;
use crate::support::{now, ready};

#[test]
fn mutex() {
    for_random_steps(|steps| {
        let mutex = Mutex::new(());
        let start = |ask| if ask % 2 == 0 { wait(mutex.lock()) } else { wait(lock_all([&mutex])) };
        check(steps, start, |_, entries| {
            assert_eq!(share_out(entries, 1, |_| 1) == 1, mutex.try_lock().is_ok());
            assert_eq!(mutex.waiters(), waiting(entries).count());
        });
    });
}

#[test]
fn semaphore() {
    for_random_steps(|steps| {
        let (semaphore, mut total, size) = (Semaphore::new(3), 3, |ask| ask % 3 + 1);
        let start = |ask| wait(semaphore.acquire_many(size(ask) as u32));
        check(steps, start, |event, entries| {
            match event {
                Event::Act(0..30) => total -= semaphore.forget_permits(1),
                Event::Act(_) => {
                    semaphore.add_permits(1);
                    total += 1;
                }
                _ => {}
            }
            assert_eq!(share_out(entries, total, size), semaphore.available_permits());
        });
    });
}

#[test]
fn ranked_semaphore() {
    let (size, rank) = (|ask| ask % 3 + 1, |ask: usize| [0, 1, 1 << 32, u64::MAX][ask % 4]);
    for_random_steps(|steps| {
        let semaphore = Semaphore::new(3);
        let start = |ask| wait(semaphore.acquire_ranked(size(ask) as u32, rank(ask)));
        check(steps, start, |_, entries| {
            let mut free = 3 - admitted(entries).map(|entry| size(entry.ask)).sum::<usize>();
            while let Some(first) = waiting(entries).min_by_key(|entry| rank(entry.ask))
                && size(first.ask) <= free
            {
                free -= size(first.ask);
                first.grant();
            }
            assert_eq!(semaphore.available_permits(), free);
        });
    });
}

/// `acquire_all` has no order to model, so this checks that it holds all or nothing, and that
/// somebody is awake while anybody fits.
#[test]
fn acquire_all_of_two() {
    for_random_steps(|steps| {
        let semaphores = [(); 3].map(|()| Semaphore::new(2));
        let wants = |ask: usize| [(ask % 3, 1), ((ask + 1) % 3, ask % 2 + 1)];
        let (mut free, mut tasks) = ([2; 3], Vec::new());
        for &step in steps {
            let fits = |free: [usize; 3], ask| wants(ask).iter().all(|&(i, n)| n <= free[i]);
            let index = match step {
                Step::Arrive(ask) => {
                    let all = acquire_all(wants(ask).map(|(i, n)| (&semaphores[i], n as u32)));
                    tasks.push((ask, spawn(all), Poll::Pending));
                    tasks.len() - 1
                }
                _ if tasks.is_empty() => continue,
                Step::Poll(pick) | Step::Act(pick) | Step::Drop(pick) => pick % tasks.len(),
            };
            let (ask, task, output) = &mut tasks[index];
            if let Step::Drop(_) = step {
                wants(*ask).iter().filter(|_| output.is_ready()).for_each(|&(i, n)| free[i] += n);
                drop(tasks.remove(index));
            } else if output.is_pending() {
                let must_try = matches!(step, Step::Arrive(_)) || task.is_woken();
                *output = task.poll();
                assert!(if output.is_ready() {
                    fits(free, *ask)
                } else {
                    !(must_try && fits(free, *ask))
                });
                wants(*ask).iter().filter(|_| output.is_ready()).for_each(|&(i, n)| free[i] -= n);
            }
            assert_eq!(semaphores.each_ref().map(Semaphore::available_permits), free);
            let waiting = || tasks.iter().filter(|(_, _, output)| output.is_pending());
            assert!(
                waiting().any(|(_, task, _)| task.is_woken())
                    || !waiting().any(|(ask, ..)| fits(free, *ask))
            );
        }
    });
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Reader,
    Upgradable,
    Writer,
}

fn role(ask: usize) -> Role {
    [Role::Reader, Role::Reader, Role::Upgradable, Role::Writer, Role::Writer][ask % 5]
}

#[test]
fn rwlock() {
    for policy in POLICIES {
        for_random_steps(|steps| {
            let lock = RwLock::with_policy((), policy);
            let start = |ask| match role(ask) {
                Role::Reader => wait(lock.read()),
                Role::Upgradable => wait(lock.upgradable_read()),
                Role::Writer => wait(lock.write()),
            };
            check(steps, start, |event, entries| {
                let writer_left =
                    matches!(event, Event::Left(e) if role(e.ask) == Role::Writer && !e.waits());
                let writer_waits = waiting(entries).any(|e| role(e.ask) == Role::Writer);
                let readers_first = match policy {
                    Policy::PhaseFair => writer_left || !writer_waits,
                    Policy::PreferWriters => !writer_waits,
                    _ => true,
                };
                let mut order = Vec::from_iter((0..entries.len()).filter(|&i| entries[i].waits()));
                if policy != Policy::Fifo {
                    let is_writer = |&i: &usize| role(entries[i].ask) == Role::Writer;
                    let first_writer = order.iter().copied().find(is_writer);
                    let came_first = |i| policy == Policy::PhaseFair && Some(i) < first_writer;
                    order.retain(|i| readers_first || came_first(*i) || is_writer(i));
                    order.sort_by_key(|&i| role(entries[i].ask) as u8);
                }
                for index in order {
                    let wanted = role(entries[index].ask);
                    let fits = admitted(entries).all(|holder| {
                        matches!(
                            (wanted, role(holder.ask)),
                            (Role::Reader, Role::Reader | Role::Upgradable)
                                | (Role::Upgradable, Role::Reader)
                        )
                    });
                    if !fits {
                        break;
                    }
                    entries[index].grant();
                }
                assert_eq!(lock.waiters(), waiting(entries).count());
            });
        });
    }
}

#[test]
fn monitor_and_condition() {
    for_random_steps(|steps| {
        let (monitor, condition) = (Monitor::new(()), Condition::new());
        // Those with no rank are entrants.
        let rank = |ask: usize| (ask % 4).checked_sub(1);
        let start = |ask| match rank(ask) {
            None => wait(monitor.enter()),
            Some(rank) => wait(condition.wait_ranked(monitor.try_enter().ok()?, rank as u64)),
        };
        check(steps, start, |event, entries| {
            let signalled = match event {
                Event::Act(_) => monitor.try_enter().map(|g| condition.signal_and_leave(g)).is_ok(),
                Event::Left(entry) => entry.state == State::Granted && rank(entry.ask).is_some(),
                _ => false,
            };
            let ranked = waiting(entries).filter(|entry| signalled && rank(entry.ask).is_some());
            ranked.min_by_key(|entry| rank(entry.ask)).into_iter().for_each(Entry::grant);
            if admitted(entries).count() == 0 {
                waiting(entries).filter(|e| rank(e.ask).is_none()).take(1).for_each(Entry::grant);
            }
            assert_eq!(monitor.try_enter().is_ok(), admitted(entries).count() == 0);
        });
    });
}

#[test]
fn delegation_lock() {
    for_random_steps(|steps| {
        let lock = DelegationLock::new(Vec::new());
        let (mut holding, mut log) = (Some(holder(&lock)), Vec::new());
        let start = |ask| match ask % 2 {
            0 => wait(lock.run(move |log| log.push(ask))),
            _ => wait(lock.run(move |log| log.extend([ask]))),
        };
        check(steps, start, |event, entries| {
            if let Event::Act(_) = event {
                match holding.take() {
                    Some(mut holder) => ready(&mut holder),
                    None => holding = Some(holder(&lock)),
                }
            }
            if holding.is_none() {
                log.extend(waiting(entries).map(|entry| entry.ask));
                waiting(entries).for_each(Entry::grant);
                assert_eq!(now(lock.run(|log| log.clone())), log);
            }
        });
    });
}

#[test]
fn banker() {
    const TOTAL: usize = 5;
    let (request, claim) = (|ask| ask % 2 + 1, |ask| ask % 2 + 1 + ask / 2 % 4);
    for_random_steps(|steps| {
        let bank = Banker::new(&[TOTAL]);
        let start = |ask| {
            let mut customer = bank.register(&[claim(ask)]).unwrap();
            wait(async move { customer.request(&[request(ask)]).await.map(|()| customer).unwrap() })
        };
        // With one resource, a state is safe if the customers can finish in order of need.
        let is_safe = |mut asks: Vec<usize>| {
            asks.sort_by_key(|&ask| claim(ask) - request(ask));
            let mut lent: usize = asks.iter().map(|&ask| request(ask)).sum();
            asks.iter().all(|&ask| {
                lent -= request(ask);
                lent + claim(ask) <= TOTAL
            })
        };
        check(steps, start, |_, entries| {
            for index in 0..entries.len() {
                let asks = admitted(entries).chain([&entries[index]]).map(|entry| entry.ask);
                if entries[index].waits() && is_safe(asks.collect()) {
                    entries[index].grant();
                }
            }
            let lent: usize = admitted(entries).map(|entry| request(entry.ask)).sum();
            assert_eq!(bank.available(), [TOTAL - lent]);
        });
    });
}
