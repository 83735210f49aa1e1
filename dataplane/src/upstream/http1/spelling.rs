//! The case of header names in a request's head. A header map holds them all in lower case.

use std::ops::Range;

use smallvec::SmallVec;

pub(super) type Places = SmallVec<[Range<usize>; 16]>;

/// Spells the names of a head that is about to be sent.
pub(crate) type Speller<'s> = &'s dyn Fn(&mut HeadNames);

pub(crate) struct HeadNames<'h> {
    head: &'h mut [u8],
    places: &'h Places,
    /// Names mostly come in the head's order, so a search starts where the last one ended.
    next: usize,
}

impl<'h> HeadNames<'h> {
    pub(super) fn new(head: &'h mut [u8], places: &'h Places) -> Self {
        Self { head, places, next: 0 }
    }

    /// Writes the header that has this name, if there is one, in this case.
    pub(crate) fn spell(&mut self, name: &[u8]) {
        let is_named = |head: &[u8], place: &Range<usize>| {
            place.len() == name.len() && head[place.clone()].eq_ignore_ascii_case(name)
        };
        let mut order = (self.next..self.places.len()).chain(0..self.next);
        let Some(first) = order.find(|index| is_named(self.head, &self.places[*index])) else { return };
        self.next = first;
        // A header's lines stand together.
        while let Some(place) =
            self.places.get(self.next).filter(|place| self.next == first || is_named(self.head, place))
        {
            self.head[place.clone()].copy_from_slice(name);
            self.next += 1;
        }
    }
}
