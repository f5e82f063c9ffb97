//! An audit's results as a table or as CSV.

use std::io;

use lookout_net::sheet;
use lookout_proofs::printable;

use super::standing::{Standing, Why};
use crate::terminal::output;

const COLUMNS: &str = "rank target addresses entries planned checks ok failed inconclusive not_verified success_rate \
    success_rate_low first_byte_ms first_byte_p90_ms bytes bytes_per_second reasons message command remark answer_rate \
    samples failed_cids";

pub(super) fn table(standings: &[Standing]) -> io::Result<()> {
    let header = Standing::HEADER.map(str::to_uppercase);
    output::table(header.each_ref().map(String::as_str), standings.iter().map(Standing::cells))?;
    output::line("\nAT LEAST is the rate that the target reaches with 95% confidence.")?;
    for standing in standings.iter().filter(|it| it.checks > 0 && (!it.reasons.is_empty() || it.remark.is_some())) {
        let mut lines = vec![String::new(), standing.target.clone()];
        lines.extend(standing.remark.iter().map(|remark| format!("  {remark}")));
        for why in &standing.reasons {
            lines.push(format!("  {} {} ({}): {}", why.count, why.outcome, why.reason, why.message));
            lines.push(format!("    {}", why.hint));
            lines.extend(why.command.iter().map(|command| format!("    {command}")));
            lines.extend(why.failed().iter().map(|cid| format!("      {cid}")));
        }
        lines.iter().try_for_each(|line| output::line(printable(line)))?;
    }
    Ok(())
}

/// A row has the message and the command of its commonest reason.
pub(super) fn csv(standings: &[Standing]) -> anyhow::Result<()> {
    let mut rows = Vec::new();
    for standing in standings {
        let mut fields = serde_json::to_value(standing)?;
        let reasons = Vec::from_iter(standing.reasons.iter().map(|why| format!("{}:{}", why.reason, why.count)));
        let first = standing.reasons.first();
        fields["message"] = first.map(|why| why.message.clone()).into();
        fields["command"] = first.and_then(|why| why.command.clone()).into();
        fields["failed_cids"] = Vec::from_iter(standing.reasons.iter().flat_map(Why::failed).cloned()).join(" ").into();
        fields["reasons"] = reasons.join(" ").into();
        rows.push(fields);
    }
    Ok(output::line(String::from_utf8(sheet::csv(COLUMNS, &rows))?.trim_end_matches('\n'))?)
}
