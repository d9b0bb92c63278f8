//! Sorting for code that seldom runs.

use std::cmp::Ordering;

/// As `sort_by_cached_key`. The standard library's sorts are compiled anew for each call, at about
/// half a second each, and all calls of this share one.
pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl FnMut(&T) -> K) {
    let keys: Vec<K> = items.iter().map(key).collect();
    let len = items.len();
    sort_positions(len, &|a, b| keys[a].cmp(&keys[b]), &mut |a, b| items.swap(a, b));
}

#[inline(never)]
fn sort_positions(
    len: usize,
    compare: &dyn Fn(usize, usize) -> Ordering,
    swap: &mut dyn FnMut(usize, usize),
) {
    let mut source: Vec<usize> = (0..len).collect();
    source.sort_by(|&a, &b| compare(a, b));
    // Follows each cycle of the permutation, and marks a place as done by pointing it at itself.
    for start in 0..len {
        let mut place = start;
        while source[place] != start {
            let from = std::mem::replace(&mut source[place], place);
            swap(place, from);
            place = from;
        }
        source[place] = place;
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    #[test]
    fn it_agrees_with_the_standard_librarys_stable_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in 0..200 {
            let mut ours: Vec<_> = (0..len).map(|at| (rng.u8(..20), at)).collect();
            let mut expected = ours.clone();
            expected.sort_by_key(|item| item.0);
            super::sort_by_key(&mut ours, |item| item.0);
            assert_eq!(ours, expected);
        }
    }
}
