//! What Ruby and its gems are on disk.

use std::path::Path;

use super::Ruby;
use crate::base::{Digest, PathExt};
use crate::ecosystem::entries;
use crate::ecosystem::observation::{
    FolderRole, InstalledPath, ObservationSupport, Packages, StandIn,
};

/// The folder of a gem home that has one file for each installed gem.
const RECORD: &str = "specifications";

impl ObservationSupport for Ruby {
    fn role_of(&self, folder: &Path) -> Option<FolderRole> {
        // Gem homes and the standard library are both named for a version of Ruby.
        if !folder.file_name()?.as_encoded_bytes().iter().any(u8::is_ascii_digit) {
            return None;
        } else if folder.join(RECORD).leads_to_folder() {
            return Some(FolderRole::Packages(Packages {
                records: vec![folder.join(RECORD)],
                stand_in: Box::new(|_, kind| {
                    if kind == InstalledPath::Link { StandIn::Itself } else { StandIn::Records }
                }),
            }));
        }
        let landmark = Some(folder.join("rubygems.rb"))
            .filter(|_| folder.parent().is_some_and(|parent| parent.ends_with("ruby")));
        landmark.filter(|landmark| landmark.is_present()).map(FolderRole::Runtime)
    }

    fn digest_record(&self, record: &Path) -> Option<Digest> {
        let names =
            || entries(record).into_iter().map(|(name, _)| name).collect::<Vec<_>>().join("/");
        record.ends_with(RECORD).then(|| Digest::of(names().as_bytes()))
    }
}
