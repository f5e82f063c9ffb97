//! Targets' rounds as letters, and what a chat hears of them.

use super::*;

const ROUND: u64 = 60;

/// Plays a letter a round for each target: `u`p, `d`own, de`g`raded, `h`eld, `?`, and in capitals during maintenance.
/// Gives each message with its round.
fn told(after: u64, targets: &[&str]) -> Vec<(u64, String)> {
    let mut chat_news = ChatNews::default();
    let pace = NewsTiming { round: ROUND, after };
    let mut messages = Vec::new();
    let letter = |target: usize, round: u64| {
        let letters = targets[target].as_bytes();
        letters[(round as usize).min(letters.len() - 1)] as char
    };
    let status = |letter: char| match letter.to_ascii_lowercase() {
        'u' => Status::Up,
        '?' => Status::Unknown,
        'g' => Status::Degraded,
        _ => Status::Down,
    };
    for time in 0..60 * ROUND {
        let round = time / ROUND;
        for target in (0..targets.len()).filter(|target| time % ROUND == *target as u64 % 20) {
            let now = letter(target, round);
            let before = round.checked_sub(1).map_or('?', |last| letter(target, last));
            let change = Change::Status {
                target: format!("n{target}"),
                status: status(now),
                previous: status(before),
                listed: true,
                reason: (status(now) == Status::Down).then(|| "timeout".into()),
                said: None,
                held: now == 'h',
                maintenance: now.is_uppercase(),
                message: String::new(),
            };
            if !now.eq_ignore_ascii_case(&before) {
                chat_news.hear(&Event { id: time, time, change }, pace);
                chat_news = serde_json::from_value(serde_json::to_value(&chat_news).unwrap()).unwrap();
            }
        }
        let lines = chat_news.due(time, pace, |name| letter(name[1..].parse().unwrap(), round).is_uppercase());
        let lines = Vec::from_iter(lines.iter().map(|line| format!("{} {}", line.names.len(), line.state)));
        messages.extend((!lines.is_empty()).then(|| (round, lines.join("; "))));
    }
    assert_eq!(chat_news.is_idle(), targets.iter().all(|letters| letters.ends_with('u')));
    messages
}

#[track_caller]
fn assert_told(after: u64, targets: &[&str], messages: &[(u64, &str)]) {
    assert_eq!(told(after, targets), Vec::from_iter(messages.iter().map(|(round, text)| (*round, (*text).into()))));
}

#[test]
fn a_fault_and_its_end_are_told_and_a_first_up_is_not() {
    assert_told(0, &["uudd??ddu", "?u"], &[(3, "1 down (timeout)"), (9, "1 up again")]);
    assert_told(0, &["uudu"], &[(4, "1 up again, after a short fault")]);
}

#[test]
fn fifty_nodes_that_fall_over_two_rounds_make_one_message() {
    let targets = [["uudh"; 20].as_slice(), &["uuuh"; 30]].concat();
    assert_told(0, &targets, &[(4, "50 down (timeout), but held in /nodes because most nodes failed at once")]);
    assert_eq!(told(5 * ROUND, &targets).len(), 1);
}

#[test]
fn a_status_must_last() {
    assert_told(5 * ROUND, &["uddddu"], &[]);
    assert_told(5 * ROUND, &["uduudu"], &[]);
    assert_told(5 * ROUND, &["uddddddduuud"], &[(6, "1 down (timeout)")]);
    assert_told(5 * ROUND, &["udddgggggg"], &[(9, "1 degraded")]);
}

#[test]
fn a_node_that_flaps_is_told_once_and_again_when_it_is_steady() {
    let flaps = "ud".repeat(15);
    assert_told(0, &[&flaps], &[(4, "1 flapping"), (39, "1 steady again, and down (timeout)")]);
    assert_told(5 * ROUND, &[&(flaps + "u")], &[(13, "1 flapping"), (40, "1 steady again, and up")]);
}

#[test]
fn maintenance_is_silent_and_a_fault_that_outlasts_it_is_told() {
    assert_told(0, &["uUDUDUDUDUu"], &[]);
    assert_told(0, &["udDDUu"], &[]);
    assert_told(0, &["uUDDDd"], &[(5, "1 down (timeout)")]);
}
