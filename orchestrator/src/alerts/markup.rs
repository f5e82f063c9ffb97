//! A message in each chat's format, within its size, in which nothing mentions, links or formats but our own links.

use lookout_proofs::printable;
use serde_json::{Value, json};
use url::Url;

use super::links::Links;
use crate::{limits::CHAT_UNITS, model::chat_news::Line};

/// It shows as nothing, and breaks up `@here`, `<@id>` and `https://`.
const BREAK: char = '\u{200b}';

/// The lines of a message that have room for words, advice and a link.
const DETAILED_LINES: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Slack,
    Discord,
    Google,
    Teams,
    /// Slack and Discord ignore each other's fields, so an unknown server gets both.
    Both,
}

/// A line of text, and a link of ours to follow it.
pub(super) type Paragraph = (String, Option<String>);

impl Dialect {
    pub(super) fn of(url: &Url) -> Self {
        let is_at = |zone: &str| url.domain().is_some_and(|host| host == zone || host.ends_with(&format!(".{zone}")));
        let path = url.path();
        let teams = ["webhook.office.com", "logic.azure.com", "powerplatform.com"];
        match () {
            () if is_at("slack.com") || path.ends_with("/slack") => Self::Slack,
            () if is_at("discord.com") || is_at("discordapp.com") => Self::Discord,
            () if is_at("chat.googleapis.com") || path.starts_with("/v1/spaces/") => Self::Google,
            () if teams.into_iter().any(is_at) || path.contains("/workflows/") && path.ends_with("/invoke") => {
                Self::Teams
            }
            () => Self::Both,
        }
    }

    fn units(self, text: &str) -> usize {
        let units = |dialect| escaped(text, dialect).encode_utf16().count();
        if self == Self::Both { units(Self::Slack).max(units(Self::Discord)) } else { units(self) }
    }
}

fn escaped(text: &str, dialect: Dialect) -> String {
    let symptoms = Vec::from_iter(text.chars());
    let mut out = String::new();
    for (at, &sign) in symptoms.iter().enumerate() {
        let near = [symptoms.get(at.wrapping_sub(1)), symptoms.get(at + 1)];
        let is_in_word = near.iter().all(|near| near.is_some_and(|near| near.is_alphanumeric()));
        match (dialect, sign) {
            (_, '@') | (Dialect::Discord | Dialect::Google | Dialect::Teams, '<') => out.extend([sign, BREAK]),
            (_, ':') if near[1] == Some(&'/') => out.extend([sign, BREAK]),
            // Servers that speak Slack's format take Markdown's links.
            (Dialect::Slack, ']') => out.extend([sign, BREAK]),
            (Dialect::Slack, '&') => out += "&amp;",
            (Dialect::Slack, '<') => out += "&lt;",
            (Dialect::Slack, '>') => out += "&gt;",
            (Dialect::Discord | Dialect::Google, '_') if is_in_word => out.push(sign),
            (Dialect::Discord, '\\' | '*' | '_' | '~' | '`' | '|' | '[' | ']' | '#' | '>') => out.extend(['\\', sign]),
            // Google Chat has no escapes.
            (Dialect::Google, '*' | '_' | '~' | '`') => out.extend([BREAK, sign, BREAK]),
            _ => out.push(sign),
        }
    }
    out
}

/// All the news as one message. Each line names as many of its targets as fit.
pub(super) fn news(lines: &[Line], dialect: Dialect, links: &Links) -> Vec<Paragraph> {
    let write = |(at, Line { names, state, said, advice }): (usize, &Line)| {
        let is_detailed = lines.len() <= DETAILED_LINES;
        let mut details = String::new();
        if let Some(said) = said.as_ref().filter(|_| is_detailed) {
            details += &format!(" {} said: “{}”.", if names.len() == 1 { "It" } else { "One" }, printable(said));
        }
        if let Some(advice) = advice.filter(|_| is_detailed) {
            details += &format!(" {advice}");
        }
        let link = (is_detailed || at + 1 == lines.len()).then(|| links.to(if is_detailed { names } else { &[] }));
        let room = (CHAT_UNITS / lines.len()).saturating_sub(link.as_ref().map_or(0, |link| link.len() + 1));
        let naming = |count: usize| match (&names[..count], names.len() - count) {
            ([name], 0) => format!("Node {} is {state}.{details}", printable(name)),
            ([], all) => format!("Nodes that are {state}: {all}."),
            (named, 0) => format!("{count} nodes are {state}: {}.{details}", printable(&named.join(", "))),
            (named, more) => {
                format!("{} nodes are {state}: {} and {more} more.{details}", names.len(), printable(&named.join(", ")))
            }
        };
        let counts = Vec::from_iter(1..=names.len().min(room));
        (naming(counts.partition_point(|count| dialect.units(&naming(*count)) < room)), link)
    };
    lines.iter().enumerate().map(write).collect()
}

fn written(message: &[Paragraph], dialect: Dialect) -> String {
    let line =
        |(text, link): &Paragraph| escaped(text, dialect) + &link.as_ref().map_or(String::new(), |it| format!(" {it}"));
    let mut units = 0;
    let fits = |sign: &char| {
        units += sign.len_utf16();
        units <= CHAT_UNITS
    };
    Vec::from_iter(message.iter().map(line)).join("\n").chars().take_while(fits).collect()
}

/// An Adaptive Card, whose runs of text take no Markdown.
fn card(message: &[Paragraph]) -> Value {
    let block = |(text, link): &Paragraph| {
        let text = json!({ "type": "TextRun", "text": written(&[(text.clone(), None)], Dialect::Teams) });
        let link = link.as_ref().map(|url| {
            json!({ "type": "TextRun", "text": format!(" {url}"), "selectAction": { "type": "Action.OpenUrl", "url": url } })
        });
        json!({ "type": "RichTextBlock", "inlines": Value::from_iter([text].into_iter().chain(link)) })
    };
    let content =
        json!({ "type": "AdaptiveCard", "version": "1.2", "body": Value::from_iter(message.iter().map(block)) });
    json!({ "type": "message", "attachments": [{ "contentType": "application/vnd.microsoft.card.adaptive", "content": content }] })
}

pub(super) fn body(message: &[Paragraph], dialect: Dialect) -> Value {
    let mut body = match dialect {
        Dialect::Teams => return card(message),
        // It refuses any field that it does not know.
        Dialect::Google => return json!({ "text": written(message, dialect) }),
        Dialect::Discord => json!({}),
        Dialect::Slack | Dialect::Both => {
            json!({ "text": written(message, Dialect::Slack), "mrkdwn": false, "unfurl_links": false })
        }
    };
    if dialect != Dialect::Slack {
        body["content"] = written(message, Dialect::Discord).into();
        body["allowed_mentions"] = json!({ "parse": [] });
    }
    body
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(names: impl IntoIterator<Item = String>, groups: usize, said: Option<&str>) -> Vec<Line> {
        let names = Vec::from_iter(names);
        let line = |_| Line { names: names.clone(), state: "down".into(), said: said.map(String::from), advice: None };
        (0..groups).map(line).collect()
    }

    fn sent(lines: &[Line], dialect: Dialect) -> Value {
        body(&news(lines, dialect, &Links("http://m:1".parse().unwrap())), dialect)
    }

    fn message(names: impl IntoIterator<Item = String>, groups: usize) -> [String; 2] {
        let body = sent(&lines(names, groups, None), Dialect::Both);
        ["text", "content"].map(|field| body[field].as_str().unwrap().to_owned())
    }

    #[test]
    fn a_name_pings_nobody_and_formats_nothing() {
        let [slack, discord] = message(["<!channel> @everyone <@1> [a](https://b) *c* d_e\n#".into()], 1)
            .map(|text| text.replace(BREAK, "¦").split_once(" http://m:1/#/targets/%3C%21").unwrap().0.to_owned());
        assert_eq!(slack, "Node &lt;!channel&gt; @¦everyone &lt;@¦1&gt; [a]¦(https:¦//b) *c* d_e # is down.");
        assert_eq!(discord, r"Node <¦!channel\> @¦everyone <¦@¦1\> \[a\](https:¦//b) \*c\* d_e \# is down.");
    }

    #[test]
    fn any_number_of_names_fits_one_message_that_counts_them_all() {
        for (name, groups) in [("edge", 1), ("&🛰*", 1), ("&🛰*", 9)] {
            for text in message((0..5000).map(|number| format!("{}{number}", name.repeat(20))), groups) {
                assert!(text.encode_utf16().count() <= CHAT_UNITS && text.matches("5000").count() == groups, "{text}");
                assert!(text.ends_with(" http://m:1/#/targets"), "{text}");
            }
        }
        assert!(message((0..50).map(|number| format!("edge-{number}")), 1)[0].contains("edge-48, edge-49. http"));
        let long = body(&[("é".repeat(9999), None)], Dialect::Discord);
        assert_eq!(long["content"].as_str().unwrap().chars().count(), CHAT_UNITS);
    }

    #[test]
    fn google_gets_text_alone_and_teams_gets_a_card() {
        let lines = lines(["edge-1".into()], 1, Some("<users/all>"));
        let text = "Node edge-1 is down. It said: “<\u{200b}users/all>”.";
        assert_eq!(sent(&lines, Dialect::Google), json!({ "text": format!("{text} http://m:1/#/targets/edge-1") }));
        let runs = &sent(&lines, Dialect::Teams)["attachments"][0]["content"]["body"][0]["inlines"];
        assert_eq!([&runs[0]["text"], &runs[1]["selectAction"]["url"]], [text, "http://m:1/#/targets/edge-1"]);
    }

    #[test]
    fn the_url_tells_the_format() {
        for (url, dialect) in [
            ("https://hooks.slack.com/a", Dialect::Slack),
            ("https://ptb.discord.com/a", Dialect::Discord),
            ("https://discord.com/a/slack", Dialect::Slack),
            ("https://chat.googleapis.com/v1/spaces/A/messages?key=k", Dialect::Google),
            ("https://prod-1.westus.logic.azure.com/workflows/1/triggers/manual/paths/invoke", Dialect::Teams),
            ("https://chat.example", Dialect::Both),
        ] {
            assert_eq!(Dialect::of(&url.parse().unwrap()), dialect, "{url}");
        }
    }
}
