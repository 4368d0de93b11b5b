//! An object of librdkafka's, which is freed when it is dropped.

#![allow(unsafe_code)]

pub struct Owned<T> {
    pointer: *mut T,
    free: unsafe extern "C" fn(*mut T),
}

impl<T> Owned<T> {
    /// # Safety
    ///
    /// `pointer` is null, or the caller's to free with `free`. The result is dropped before the object's client is.
    pub unsafe fn new(pointer: *mut T, free: unsafe extern "C" fn(*mut T)) -> Self {
        Self { pointer, free }
    }

    pub fn pointer(&self) -> *mut T {
        self.pointer
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if !self.pointer.is_null() {
            // SAFETY: `new` was promised this.
            unsafe { (self.free)(self.pointer) }
        }
    }
}
