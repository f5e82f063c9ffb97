//! A chat message in Slack's and Discord's formats, within their size, in which nothing mentions, links or formats.

use lookout_proofs::printable;
use serde_json::{Value, json};
use url::Url;

use crate::{limits::CHAT_UNITS, model::herald::Line};

/// It shows as nothing, and breaks up `@here`, `<@id>` and `https://`.
const BREAK: char = '\u{200b}';

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Slack,
    Discord,
    /// Each ignores the other's fields, so an unknown server gets both.
    Both,
}

impl Dialect {
    pub(super) fn of(url: &Url) -> Self {
        let is_at = |zone: &str| url.domain().is_some_and(|host| host == zone || host.ends_with(&format!(".{zone}")));
        match () {
            () if is_at("slack.com") || url.path().ends_with("/slack") => Self::Slack,
            () if is_at("discord.com") || is_at("discordapp.com") => Self::Discord,
            () => Self::Both,
        }
    }

    fn units(self, text: &str) -> usize {
        let units = |dialect| escaped(text, dialect).encode_utf16().count();
        if self == Self::Both { units(Self::Slack).max(units(Self::Discord)) } else { units(self) }
    }
}

fn escaped(text: &str, dialect: Dialect) -> String {
    let (signs, mut out) = (Vec::from_iter(text.chars()), String::new());
    for (at, &sign) in signs.iter().enumerate() {
        let (before, after) = (signs.get(at.wrapping_sub(1)), signs.get(at + 1));
        let is_in_word = [before, after].iter().all(|near| near.is_some_and(|near| near.is_alphanumeric()));
        match (dialect, sign) {
            (_, '@') | (Dialect::Discord, '<') => out.extend([sign, BREAK]),
            (_, ':') if after == Some(&'/') => out.extend([sign, BREAK]),
            // Servers that speak Slack's format take Markdown's links.
            (Dialect::Slack, ']') => out.extend([sign, BREAK]),
            (Dialect::Slack, '&') => out += "&amp;",
            (Dialect::Slack, '<') => out += "&lt;",
            (Dialect::Slack, '>') => out += "&gt;",
            (Dialect::Discord, '_') if is_in_word => out.push(sign),
            (Dialect::Discord, '\\' | '*' | '_' | '~' | '`' | '|' | '[' | ']' | '#' | '>') => out.extend(['\\', sign]),
            _ => out.push(sign),
        }
    }
    out
}

/// All the news as one message. Each line names as many of its targets as fit.
pub(super) fn news(lines: &[Line], dialect: Dialect) -> Option<String> {
    let room = CHAT_UNITS.checked_div(lines.len())?;
    let write = |Line { names, state, advice }: &Line| {
        let advice = advice.filter(|_| lines.len() <= 3).map(|advice| format!(" {advice}")).unwrap_or_default();
        let naming = |count: usize| match (&names[..count], names.len() - count) {
            ([name], 0) => format!("Node {} is {state}.{advice}", printable(name)),
            ([], all) => format!("Nodes that are {state}: {all}."),
            (named, 0) => format!("{count} nodes are {state}: {}.{advice}", printable(&named.join(", "))),
            (named, more) => {
                format!("{} nodes are {state}: {} and {more} more.{advice}", names.len(), printable(&named.join(", ")))
            }
        };
        let counts = Vec::from_iter(1..=names.len().min(room));
        naming(counts.partition_point(|count| dialect.units(&naming(*count)) < room))
    };
    Some(Vec::from_iter(lines.iter().map(write)).join("\n"))
}

pub(super) fn body(text: &str, dialect: Dialect) -> Value {
    let ends = Vec::from_iter(text.char_indices().map(|(at, _)| at).chain([text.len()]));
    let text = &text[..ends[ends.partition_point(|end| dialect.units(&text[..*end]) <= CHAT_UNITS) - 1]];
    let mut body = json!({});
    if dialect != Dialect::Discord {
        body = json!({ "text": escaped(text, Dialect::Slack), "mrkdwn": false, "unfurl_links": false });
    }
    if dialect != Dialect::Slack {
        (body["content"], body["allowed_mentions"]) = (escaped(text, Dialect::Discord).into(), json!({ "parse": [] }));
    }
    body
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(names: impl IntoIterator<Item = String>, groups: usize) -> [String; 2] {
        let names = Vec::from_iter(names);
        let lines =
            Vec::from_iter((0..groups).map(|_| Line { names: names.clone(), state: "down".into(), advice: None }));
        let body = body(&news(&lines, Dialect::Both).unwrap(), Dialect::Both);
        ["text", "content"].map(|field| body[field].as_str().unwrap().to_owned())
    }

    #[test]
    fn a_name_pings_nobody_and_formats_nothing() {
        let [slack, discord] = message(["<!channel> @everyone <@1> [a](https://b) *c* d_e\n#".into()], 1)
            .map(|text| text.replace(BREAK, "¦"));
        assert_eq!(slack, "Node &lt;!channel&gt; @¦everyone &lt;@¦1&gt; [a]¦(https:¦//b) *c* d_e # is down.");
        assert_eq!(discord, r"Node <¦!channel\> @¦everyone <¦@¦1\> \[a\](https:¦//b) \*c\* d_e \# is down.");
    }

    #[test]
    fn any_number_of_names_fits_one_message_that_counts_them_all() {
        for (name, groups) in [("edge", 1), ("&🛰*", 1), ("&🛰*", 9)] {
            for text in message((0..5000).map(|number| format!("{}{number}", name.repeat(20))), groups) {
                assert!(text.encode_utf16().count() <= CHAT_UNITS && text.matches("5000").count() == groups, "{text}");
            }
        }
        assert!(message((0..50).map(|number| format!("edge-{number}")), 1)[0].ends_with("edge-48, edge-49."));
        assert_eq!(body(&"é".repeat(9999), Dialect::Discord)["content"].as_str().unwrap().chars().count(), CHAT_UNITS);
    }

    #[test]
    fn the_url_tells_the_format() {
        let urls = [
            "https://hooks.slack.com/a",
            "https://ptb.discord.com/a",
            "https://discord.com/a/slack",
            "https://chat.example",
        ];
        let dialects = [Dialect::Slack, Dialect::Discord, Dialect::Slack, Dialect::Both];
        assert_eq!(urls.map(|url| Dialect::of(&url.parse().unwrap())), dialects);
    }
}
