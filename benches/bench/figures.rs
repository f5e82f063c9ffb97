//! What was measured, what it must reach, and how both are printed.

use serde_json::json;

use crate::meter;

/// What a figure must reach, and where that comes from.
pub(crate) enum Limit {
    AtLeast(f64, &'static str),
    AtMost(f64, &'static str),
}

#[derive(Default)]
pub(crate) struct Figures {
    row: &'static str,
    /// The load average as the row began. Earlier rows add to it.
    load: f64,
    ticks: [f64; 2],
    lines: Vec<[String; 5]>,
}

fn shown(value: f64, unit: &str) -> String {
    let decimals = if value.abs() >= 100.0 || value.fract() == 0.0 { 0 } else { 2 };
    format!("{value:.decimals$} {unit}")
}

impl Figures {
    pub(crate) fn begin(&mut self, row: &'static str) -> &mut Self {
        self.row = row;
        self.load = meter::load();
        self.ticks = meter::worked_and_stolen();
        eprintln!("measuring {row} (load {})", self.load);
        self
    }

    /// Notes how much of the processor time that the row wanted went to other guests of the host.
    pub(crate) fn end(&mut self) {
        let now = meter::worked_and_stolen();
        let [worked, stolen] = [0, 1].map(|at| now[at] - self.ticks[at]);
        self.note("processor time that the host withheld", (100.0 * stolen / (worked + stolen)).round(), "%");
    }

    /// A figure that has no limit: a peer's, a baseline, or one that explains another.
    pub(crate) fn note(&mut self, what: &str, value: f64, unit: &str) {
        self.add(what, value, unit, None);
    }

    pub(crate) fn check(&mut self, what: &str, value: f64, unit: &str, limit: Limit) {
        self.add(what, value, unit, Some(limit));
    }

    fn add(&mut self, what: &str, value: f64, unit: &str, limit: Option<Limit>) {
        let mut line = json!({"row": self.row, "what": what, "value": value, "unit": unit, "load": self.load});
        let mut must = String::new();
        let mut result = "";
        if let Some(limit) = limit {
            let (field, sign, holds, bound, basis) = match limit {
                Limit::AtLeast(bound, basis) => ("at_least", ">=", value >= bound, bound, basis),
                Limit::AtMost(bound, basis) => ("at_most", "<=", value <= bound, bound, basis),
            };
            line[field] = json!(bound);
            line["basis"] = json!(basis);
            line["holds"] = json!(holds);
            must = format!("{sign} {}  {basis}", shown(bound, unit));
            result = if holds { "holds" } else { "MISSES" };
        }
        println!("{line}");
        self.lines.push([self.row.into(), what.into(), shown(value, unit), result.into(), must]);
    }

    pub(crate) fn print_table(&self) {
        let header = ["ROW", "WHAT", "MEASURED", "RESULT", "MUST REACH"].map(String::from);
        let lines = || std::iter::once(&header).chain(&self.lines);
        let [a, b, c, d] = [0, 1, 2, 3].map(|at| lines().map(|line| line[at].len()).max().unwrap());
        eprintln!();
        for [row, what, value, result, must] in lines() {
            eprintln!("{}", format!("{row:a$}  {what:b$}  {value:>c$}  {result:d$}  {must}").trim_end());
        }
    }
}
