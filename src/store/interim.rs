//! Stands in for two methods of `Observations`. Once it has them, nothing uses this file.

use crate::observe::{Coverage, Observations};

pub trait Interim {
    fn may_carry_over(&self) -> bool;
    fn public_part(&self) -> Self;
}

impl Interim for Observations {
    fn may_carry_over(&self) -> bool {
        self.coverage() == Coverage::Complete
    }

    fn public_part(&self) -> Self {
        let mut fields = serde_json::to_value(self.for_sharing()).unwrap_or_default();
        if let Some(fields) = fields.as_object_mut().filter(|_| self.coverage() != Coverage::No) {
            fields
                .retain(|name, _| ["coverage", "reason", "repository", "around_root", "exclusions"].contains(&&**name));
            fields.insert("is_redacted".into(), true.into());
        }
        serde_json::from_value(fields).unwrap_or_default()
    }
}
