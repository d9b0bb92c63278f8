//! A hash map and a set that are cheap to compile.
//!
//! The standard library's are compiled anew for each type of key and value, and diagnostics have
//! about fifty of those. Here the entries are a plain `Vec`, and all types share one [`Index`].
//! Entries stay in order of insertion until one is removed, and memory follows their number.
//!
//! The hash does not resist chosen keys, so use it only on our own ids and addresses.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::{fmt, ops};

const END: usize = usize::MAX;
const MIN_BUCKETS: usize = 8;

/// Finds the positions of entries by their hashes. Each bucket is a linked list.
#[derive(Clone)]
struct Index {
    /// The first position in each bucket. Their number is zero or a power of two.
    buckets: Vec<usize>,
    /// For each position, its hash and the next in its bucket.
    links: Vec<(u64, usize)>,
}

impl Index {
    fn bucket(&self, hash: u64) -> usize {
        // The upper half is the better mixed.
        (hash >> 32) as usize & self.buckets.len().wrapping_sub(1)
    }

    #[inline(never)]
    fn find(&self, hash: u64, is_wanted: &dyn Fn(usize) -> bool) -> Option<usize> {
        let mut position = *self.buckets.get(self.bucket(hash))?;
        loop {
            let &(found, next) = self.links.get(position)?;
            if found == hash && is_wanted(position) {
                return Some(position);
            }
            position = next;
        }
    }

    #[inline(never)]
    fn push(&mut self, hash: u64) {
        self.links.push((hash, END));
        if self.links.len() > self.buckets.len() {
            self.rebuild()
        } else {
            self.link(self.links.len() - 1)
        }
    }

    /// As `Vec::swap_remove`. Returns whether it has shrunk.
    #[inline(never)]
    fn swap_remove(&mut self, position: usize) -> bool {
        let last = self.links.len() - 1;
        self.redirect(position, self.links[position].1);
        if position != last {
            self.redirect(last, position);
        }
        self.links.swap_remove(position);
        let is_sparse = self.buckets.len() > 8 * last.max(MIN_BUCKETS);
        if is_sparse {
            self.links.shrink_to_fit();
            self.rebuild();
        }
        is_sparse
    }

    fn link(&mut self, position: usize) {
        let bucket = self.bucket(self.links[position].0);
        self.links[position].1 = std::mem::replace(&mut self.buckets[bucket], position);
    }

    /// Makes whatever leads to `position` lead to `new`.
    fn redirect(&mut self, position: usize, new: usize) {
        let bucket = self.bucket(self.links[position].0);
        let mut before = self.buckets[bucket];
        if before == position {
            return self.buckets[bucket] = new;
        }
        while self.links[before].1 != position {
            before = self.links[before].1;
        }
        self.links[before].1 = new;
    }

    fn rebuild(&mut self) {
        self.buckets = vec![END; self.links.len().next_power_of_two().max(MIN_BUCKETS)];
        (0..self.links.len()).for_each(|position| self.link(position));
    }
}

struct Multiplier(u64);

impl Hasher for Multiplier {
    #[inline(never)]
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(26) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

fn hash(key: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = Multiplier(1);
    key.hash(&mut hasher);
    hasher.finish()
}

/// Its methods do what `HashMap`'s do.
#[derive(Clone)]
pub(crate) struct Map<K, V> {
    index: Index,
    entries: Vec<(K, V)>,
}

impl<K, V> Map<K, V> {
    pub(crate) const fn new() -> Self {
        Self { index: Index { buckets: Vec::new(), links: Vec::new() }, entries: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.entries.iter().map(|(key, value)| (key, value))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &K> {
        self.entries.iter().map(|entry| &entry.0)
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &V> {
        self.entries.iter().map(|entry| &entry.1)
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new();
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        for position in (0..self.len()).rev() {
            let (key, value) = &mut self.entries[position];
            if !keep(key, value) {
                self.remove_at(position);
            }
        }
    }

    fn remove_at(&mut self, position: usize) -> V {
        let (_, value) = self.entries.swap_remove(position);
        if self.index.swap_remove(position) {
            self.entries.shrink_to_fit();
        }
        value
    }
}

impl<K: Hash + Eq, V> Map<K, V> {
    fn position<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<usize>
    where
        K: Borrow<Q>,
    {
        self.index.find(hash(key), &|position| self.entries[position].0.borrow() == key)
    }

    pub(crate) fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.position(key).map(|position| &self.entries[position].1)
    }

    pub(crate) fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.position(key).map(|position| &mut self.entries[position].1)
    }

    pub(crate) fn contains_key(&self, key: &K) -> bool {
        self.position(key).is_some()
    }

    #[inline(never)]
    pub(crate) fn insert(&mut self, key: K, value: V) -> Option<V> {
        match self.get_mut(&key) {
            Some(old) => return Some(std::mem::replace(old, value)),
            None => self.index.push(hash(&key)),
        }
        self.entries.push((key, value));
        None
    }

    pub(crate) fn remove(&mut self, key: &K) -> Option<V> {
        self.position(key).map(|position| self.remove_at(position))
    }

    pub(crate) fn get_or_insert_with(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        let position = self.position(&key).unwrap_or_else(|| {
            self.insert(key, make());
            self.len() - 1
        });
        &mut self.entries[position].1
    }

    pub(crate) fn get_or_default(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.get_or_insert_with(key, V::default)
    }
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Hash + Eq, V> ops::Index<&K> for Map<K, V> {
    type Output = V;

    fn index(&self, key: &K) -> &V {
        self.get(key).expect("the key is in the map")
    }
}

impl<K: Hash + Eq, V> Extend<(K, V)> for Map<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<K: Hash + Eq, V> FromIterator<(K, V)> for Map<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::new();
        map.extend(entries);
        map
    }
}

impl<K, V> IntoIterator for Map<K, V> {
    type Item = (K, V);
    type IntoIter = std::vec::IntoIter<(K, V)>;

    fn into_iter(self) -> Self::IntoIter {
        self.entries.into_iter()
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for Map<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// Its methods do what `HashSet`'s do.
#[derive(Clone, Debug)]
pub(crate) struct Set<K>(Map<K, ()>);

impl<K: Hash + Eq> Set<K> {
    pub(crate) const fn new() -> Self {
        Self(Map::new())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &K> {
        self.0.keys()
    }

    pub(crate) fn contains(&self, key: &K) -> bool {
        self.0.contains_key(key)
    }

    pub(crate) fn insert(&mut self, key: K) -> bool {
        self.0.insert(key, ()).is_none()
    }

    pub(crate) fn remove(&mut self, key: &K) -> bool {
        self.0.remove(key).is_some()
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&K) -> bool) {
        self.0.retain(|key, ()| keep(key));
    }
}

impl<K> Default for Set<K> {
    fn default() -> Self {
        Self(Map::new())
    }
}

impl<K: Hash + Eq> Extend<K> for Set<K> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        for key in keys {
            self.insert(key);
        }
    }
}

impl<'a, K: Hash + Eq + Copy> Extend<&'a K> for Set<K> {
    fn extend<I: IntoIterator<Item = &'a K>>(&mut self, keys: I) {
        self.extend(keys.into_iter().copied());
    }
}

impl<K: Hash + Eq> FromIterator<K> for Set<K> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let mut set = Self::new();
        set.extend(keys);
        set
    }
}

#[cfg(all(test, not(turnstile_loom)))]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_the_standard_librarys_map_as_it_grows_and_shrinks() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut ours, mut expected) = (Map::new(), BTreeMap::new());
        for inserts in [90, 2, 60, 0, 50] {
            for value in 0..20_000 {
                let key = rng.u64(..2000) << rng.choice([0, 7, 40]).unwrap();
                if rng.u8(..100) < inserts {
                    assert_eq!(ours.insert(key, value), expected.insert(key, value));
                } else {
                    assert_eq!(ours.remove(&key), expected.remove(&key));
                }
            }
            ours.retain(|_, value| *value % 4 != 0);
            expected.retain(|_, value| *value % 4 != 0);
            assert!(expected.iter().all(|(key, value)| ours[key] == *value));
            assert_eq!(BTreeMap::from_iter(ours.clone()), expected);
        }
        ours.retain(|_, _| false);
        assert!(ours.entries.capacity() + ours.index.buckets.capacity() <= 16 * MIN_BUCKETS);
    }
}
