//! CMake.

mod detect;

use super::observation::ObservationSupport;
use super::{CheckoutSupport, Ecosystem, Facts};

/// Projects that CMake builds and CTest tests.
pub struct CMake;

impl CheckoutSupport for CMake {}

impl ObservationSupport for CMake {}

impl Ecosystem for CMake {
    fn facts(&self) -> &'static Facts {
        &Facts { name: "cmake", ..Facts::BASE }
    }
}
