//! The line on a terminal that shows how a run is getting on.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::figures::Rounded;
use crate::run::Progress;

/// A quicker answer needs no progress line, which would only flicker.
const QUIET: Duration = Duration::from_millis(250);

pub struct ProgressLine {
    is_on_terminal: bool,
    bar: Option<ProgressBar>,
}

impl ProgressLine {
    pub fn new() -> Self {
        Self {
            is_on_terminal: io::stderr().is_terminal(),
            bar: None,
        }
    }

    pub fn show(&mut self, progress: &Progress) {
        self.show_text(progress.elapsed, || line(progress));
    }

    pub fn show_text(&mut self, elapsed: Duration, text: impl FnOnce() -> String) {
        if self.is_on_terminal && elapsed >= QUIET {
            let style = || {
                ProgressStyle::with_template("{spinner} {wide_msg}")
                    .unwrap_or_else(|_| ProgressStyle::default_spinner())
            };
            let bar = self
                .bar
                .get_or_insert_with(|| ProgressBar::new_spinner().with_style(style()));
            bar.set_message(text());
            bar.tick();
        }
    }

    pub fn clear(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.clear();
    }
}

fn line(progress: &Progress) -> String {
    let state = match &progress.so_far {
        None => "preparing".to_owned(),
        Some((method, so_far)) => format!(
            "{}   {method}",
            Rounded::new(so_far.estimate, so_far.interval).headline()
        ),
    };
    let left = progress.time_left.map_or_else(String::new, |left| {
        format!(", about {:#} left", HumanDuration(left))
    });
    let property = &progress.case.property;
    let name = super::format::one_line(property.name.as_ref().unwrap_or(&property.text));
    format!(
        "{state}, {:#}{left}   {name}",
        HumanDuration(progress.elapsed)
    )
}
