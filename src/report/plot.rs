//! Draws the report's figures as SVG.
//!
//! Probabilities are drawn as their logarithms on a linear axis, so that 1e-300 is as easy to place as 0.1.

use std::error::Error;
use std::ops::Range;

use plotters::prelude::*;

use super::axis::Axis;

const WIDTH: u32 = 440;
const INK: RGBColor = RGBColor(0x44, 0x4c, 0x58);
const GRID: RGBColor = RGBColor(0xe6, 0xe9, 0xee);
/// Okabe and Ito's colours, which stay distinct to colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
];

/// An estimate with its interval, at some place on the horizontal axis.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Point {
    pub fn values(&self) -> [f64; 3] {
        [self.estimate, self.low, self.high]
    }
}

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
type Drawn = Result<(), Box<dyn Error>>;

/// The colour of a series, as CSS.
pub fn colour(series: usize) -> String {
    let RGBColor(red, green, blue) = COLOURS[series % COLOURS.len()];
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Draws the axes and then the `content`. Gives nothing if the figure cannot be drawn.
fn figure(
    height: u32,
    x: &Axis,
    y: &Axis,
    x_title: &str,
    content: impl FnOnce(&mut Chart) -> Drawn,
) -> Option<String> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(8)
            .margin_right(22)
            .x_label_area_size(38)
            .y_label_area_size(54)
            .build_cartesian_2d(x.clone(), y.clone())
            .ok()?;
        let font = ("sans-serif", 15).into_font().color(&INK);
        let mut mesh = chart.configure_mesh();
        mesh.label_style(font.clone())
            .axis_desc_style(font)
            .x_desc(x_title);
        mesh.axis_style(INK.mix(0.5))
            .bold_line_style(GRID)
            .light_line_style(TRANSPARENT)
            .draw()
            .ok()?;
        content(&mut chart).ok()?;
        area.present().ok()?;
    }
    Some(svg)
}

/// Estimates with error bars, a line for each series. An estimate of zero is a triangle at its upper bound.
pub fn sweep(series: &[Vec<Point>], x_title: &str) -> Option<String> {
    let points = || series.iter().flatten();
    let x = Axis::for_settings(points().map(|point| point.x))?;
    let y = Axis::for_results(points().flat_map(Point::values))?;
    figure(280, &x, &y, x_title, |chart| {
        for (points, colour) in series.iter().zip(COLOURS.iter().cycle()) {
            let (placed, bounds): (Vec<&Point>, Vec<&Point>) =
                points.iter().partition(|point| y.shows(point.estimate));
            let at = |point: &Point| (x.place(point.x), y.place(point.estimate));
            chart.draw_series(LineSeries::new(
                placed.iter().map(|point| at(point)),
                colour.mix(0.5).stroke_width(2),
            ))?;
            chart.draw_series(placed.iter().map(|point| {
                let (across, up) = at(point);
                ErrorBar::new_vertical(
                    across,
                    y.place(point.low),
                    up,
                    y.place(point.high),
                    colour.filled(),
                    7,
                )
            }))?;
            chart.draw_series(
                bounds
                    .iter()
                    .filter(|point| y.shows(point.high))
                    .map(|point| {
                        EmptyElement::at((x.place(point.x), y.place(point.high)))
                            + Polygon::new([(-5, 0), (5, 0), (0, 9)], colour.filled())
                    }),
            )?;
        }
        Ok(())
    })
}

/// The estimate inside the band of its interval, as samples come in.
pub fn narrowing(history: &[Point], x_title: &str) -> Option<String> {
    let x = Axis::logarithmic(history.iter().map(|point| point.x))?;
    let y = Axis::for_results(history.iter().flat_map(Point::values))?;
    band(history, &x, &y, x_title)
}

/// A line through the estimates, inside the band between their ends.
pub fn band(points: &[Point], x: &Axis, y: &Axis, x_title: &str) -> Option<String> {
    figure(240, x, y, x_title, |chart| {
        let top = points
            .iter()
            .map(|point| (x.place(point.x), y.place(point.high)));
        let bottom = points
            .iter()
            .rev()
            .map(|point| (x.place(point.x), y.place(point.low)));
        chart.draw_series([Polygon::new(
            top.chain(bottom).collect::<Vec<_>>(),
            COLOURS[0].mix(0.18),
        )])?;
        let shown = points.iter().filter(|point| y.shows(point.estimate));
        let line = shown.map(|point| (x.place(point.x), y.place(point.estimate)));
        chart.draw_series(LineSeries::new(line, COLOURS[0].stroke_width(2)))?;
        Ok(())
    })
}

/// A bar over each range.
pub fn bars(bars: &[(Range<f64>, f64)], x: &Axis, y: &Axis, x_title: &str) -> Option<String> {
    figure(240, x, y, x_title, |chart| {
        chart.draw_series(bars.iter().filter(|(_, height)| y.shows(*height)).map(
            |(range, height)| {
                let corners = [
                    (x.place(range.start), y.place(0.0)),
                    (x.place(range.end), y.place(*height)),
                ];
                Rectangle::new(corners, COLOURS[0].mix(0.75).filled())
            },
        ))?;
        Ok(())
    })
}

/// A variable that holds each value until the next time, and the last one until `end`.
pub fn steps(changes: &[(f64, f64)], end: f64, series: usize, x_title: &str) -> Option<String> {
    let x = Axis::linear([changes.first()?.0, end])?;
    let y = Axis::plain(changes.iter().map(|&(_, value)| value))?;
    let until = changes.iter().skip(1).map(|&(time, _)| time).chain([end]);
    let corners = changes
        .iter()
        .zip(until)
        .flat_map(|(&(time, value), next)| [(time, value), (next, value)]);
    figure(150, &x, &y, x_title, |chart| {
        chart.draw_series(LineSeries::new(
            corners,
            COLOURS[series % COLOURS.len()].stroke_width(2),
        ))?;
        Ok(())
    })
}
