//! Optional tests.

pub(super) fn scenarios() -> Vec<crate::Scenario> {
    Vec::new()
}
