//! The axes of the report's figures: their range, their ticks and how a value finds its place.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

const MOST_TICKS: f64 = 5.0;

#[derive(Clone, Debug)]
pub struct Axis {
    /// In decades, if the axis is logarithmic.
    range: Range<f64>,
    logarithmic: bool,
    /// The distance between ticks.
    step: f64,
}

fn extremes(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|value| (value, value))
        .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

/// The least of 1, 2 or 5 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let unit = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * unit)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * unit)
}

impl Axis {
    fn padded(low: f64, high: f64, least_step: f64, logarithmic: bool) -> Option<Self> {
        let spread = high - low;
        let flat = spread <= high.abs() * 1e-9;
        let pad = if flat {
            least_step.max(if low == 0.0 { 1.0 } else { low.abs() * 0.1 })
        } else {
            spread * 0.04
        };
        let step = round_step((spread.max(2.0 * pad) / MOST_TICKS).max(least_step));
        (step.is_normal() && (spread + 2.0 * pad).is_finite()).then_some(Self {
            range: low - pad..high + pad,
            logarithmic,
            step,
        })
    }

    /// Each of these gives nothing if no value can be shown.
    pub fn linear(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let (low, high) = extremes(values)?;
        Self::padded(low, high, 0.0, false)
    }

    pub fn whole(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let (low, high) = extremes(values)?;
        Self::padded(low, high, 1.0, false)
    }

    pub fn logarithmic(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let (low, high) = extremes(values.into_iter().map(f64::log10))?;
        Self::padded(low.floor(), high.ceil(), 1.0, true)
    }

    /// Logarithmic if the positive values differ by much and none is negative. Zero then falls on the lower edge.
    pub fn for_results(values: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        let wide = extremes(values.clone().filter(|&value| value > 0.0))
            .is_some_and(|(low, high)| high > 10.0 * low);
        if wide && values.clone().all(|value| value >= 0.0) {
            Self::logarithmic(values)
        } else {
            Self::linear(values)
        }
    }

    pub fn for_settings(values: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        let (low, high) = extremes(values.clone())?;
        if low > 0.0 && high >= 100.0 * low {
            Self::logarithmic(values)
        } else {
            Self::plain(values)
        }
    }

    /// Linear, with whole ticks for whole values.
    pub fn plain(values: impl Iterator<Item = f64> + Clone) -> Option<Self> {
        if values.clone().all(|value| value.fract() == 0.0) {
            Self::whole(values)
        } else {
            Self::linear(values)
        }
    }

    /// Lets a bar of the least height be seen.
    pub fn with_room_below(self) -> Self {
        Self {
            range: self.range.start - 0.3 * self.step..self.range.end,
            ..self
        }
    }

    pub fn shows(&self, value: f64) -> bool {
        value.is_finite() && (!self.logarithmic || value > 0.0)
    }

    /// The coordinate of a value, or of the edge that is nearest to it.
    pub fn place(&self, value: f64) -> f64 {
        let place = if self.logarithmic {
            value.log10()
        } else {
            value
        };
        place.max(self.range.start).min(self.range.end)
    }

    fn label(&self, place: f64) -> String {
        if self.logarithmic {
            return if (0.0..4.0).contains(&place) {
                format!("{}", 10f64.powf(place))
            } else {
                format!("1e{place}")
            };
        }
        let decade = |value: f64| (value.abs().log10() + 1e-9).floor() as i32;
        let largest = self.range.start.abs().max(self.range.end.abs());
        if place == 0.0 {
            "0".into()
        } else if (1e-2..1e5).contains(&largest) {
            format!("{place:.*}", (-decade(self.step)).max(0) as usize)
        } else {
            format!(
                "{place:.*e}",
                (decade(place) - decade(self.step)).max(0) as usize
            )
        }
    }

    fn ticks(&self) -> Vec<f64> {
        let (first, last) = (
            (self.range.start / self.step).ceil(),
            (self.range.end / self.step).floor(),
        );
        (first as i64..=last as i64)
            .map(|tick| tick as f64 * self.step)
            .collect()
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (place - self.range.start) / (self.range.end - self.range.start);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks()
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, place: &f64) -> String {
        self.label(*place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64]) -> Vec<String> {
        let axis = Axis::for_results(values.iter().copied()).expect("an axis");
        axis.ticks()
            .into_iter()
            .map(|tick| axis.label(tick))
            .collect()
    }

    #[test]
    fn values_far_apart_get_decades_and_close_ones_get_digits() {
        assert_eq!(
            labels(&[1e-100, 0.0, 1e-20]),
            ["1e-100", "1e-80", "1e-60", "1e-40", "1e-20"]
        );
        assert_eq!(
            labels(&[1.0e-100, 1.35e-100]),
            ["1.0e-100", "1.1e-100", "1.2e-100", "1.3e-100"]
        );
        assert_eq!(labels(&[-1.0, 30.0]), ["0", "10", "20", "30"]);
    }

    #[test]
    fn one_value_alone_has_room_around_it() {
        assert!(labels(&[0.0]).contains(&"0".to_string()));
        assert!(labels(&[5.0, f64::INFINITY]).contains(&"5.0".to_string()));
        assert!(Axis::for_results([f64::NAN].into_iter()).is_none());
    }
}
