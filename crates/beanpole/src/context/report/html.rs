//! The report as one HTML page.
//!
//! Invariant: the markup is fixed. The data is a block of JSON, and the script puts it on the page
//! as text nodes only.

use super::StartupReport;

impl StartupReport {
    /// The report as a page that needs no other file: a timeline with the critical path marked,
    /// and the dependencies of the bean that is selected. Its style and script are inline.
    pub fn to_html(&self) -> String {
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            script = include_str!("page.js"),
            data = self.to_json(),
        )
    }
}
