//! What raftlab last wrote into each cell, which tells its own marks from those entered by hand.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Its name in the staff's folder.
pub const WRITTEN: &str = "gradebook.json";

#[derive(Default, Serialize, Deserialize)]
pub struct Written {
    /// By the column's heading.
    columns: BTreeMap<String, Column>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Column {
    /// A fingerprint of the export that was last filled.
    export: String,
    /// By the student's label.
    cells: BTreeMap<String, Cell>,
}

#[derive(Serialize, Deserialize)]
struct Cell {
    mark: f64,
    /// What `mark` replaced in that export. In a later one, somebody has put it back by hand.
    replaced: Option<f64>,
}

impl Written {
    /// The column that is about to be filled in `export`, and whether that export was filled before.
    pub fn column(&mut self, heading: &str, export: &str) -> (&mut Column, bool) {
        let column = self.columns.entry(heading.into()).or_default();
        let is_again = column.export == export;
        if !is_again {
            column.export = export.into();
            column.cells.values_mut().for_each(|cell| cell.replaced = None);
        }
        (column, is_again)
    }
}

impl Column {
    pub fn is_ours(&self, student: &str, found: f64) -> bool {
        self.cells.get(student).is_some_and(|it| it.mark == found || it.replaced == Some(found))
    }

    pub fn note(&mut self, student: &str, mark: f64, replaced: Option<f64>) {
        self.cells.insert(student.into(), Cell { mark, replaced });
    }
}
