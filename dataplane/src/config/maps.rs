//! The maps of a snapshot.

use std::borrow::Borrow;
use std::hash::Hash;
use std::sync::Arc;

/// A map that is cheap to copy.
pub(super) type SharedMap<K, V> =
    imbl::GenericHashMap<K, V, foldhash::fast::RandomState, imbl::shared_ptr::DefaultSharedPtr>;

/// A key is only removed from the part that holds it: in the same update, another may have taken it over.
pub(super) fn set<Q, T>(map: &mut SharedMap<Q::Owned, Arc<T>>, key: &Q, value: &Arc<T>, add: bool)
where
    Q: ToOwned + Hash + Eq + ?Sized,
    Q::Owned: Hash + Eq + Clone + Borrow<Q>,
{
    if add {
        map.insert(key.to_owned(), value.clone());
    } else if map.get(key).is_some_and(|holder| Arc::ptr_eq(holder, value)) {
        map.remove(key);
    }
}
