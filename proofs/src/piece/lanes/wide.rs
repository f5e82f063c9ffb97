//! SHA-256 of 8 or 16 messages side by side, for processors without instructions for it.
//!
//! Each loop over the lanes is plain code, which the compiler turns into one vector instruction for each step.

use super::constants::{Node, PADDING, ROUNDS, START, next_word};

#[target_feature(enable = "avx2")]
pub(super) fn climb_avx2(level: &mut [Node]) -> usize {
    climb::<8>(level)
}

#[target_feature(enable = "avx512f")]
pub(super) fn climb_avx512(level: &mut [Node]) -> usize {
    climb::<16>(level)
}

/// One block, of which `sum` gives each word plus its round's constant.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "an index picks a lane in several rows")]
fn compress<const N: usize>(state: &mut [[u32; N]; 8], sum: impl Fn(usize, usize) -> u32) {
    for lane in 0..N {
        let mut words: [u32; 8] = std::array::from_fn(|at| state[at][lane]);
        macro_rules! rounds {
            ($($eighth:literal)*) => {$( rounds!($eighth: 0 1 2 3 4 5 6 7); )*};
            ($eighth:literal: $($step:literal)*) => {$( words = round(words, sum(8 * $eighth + $step, lane)); )*};
        }
        rounds!(0 1 2 3 4 5 6 7);
        for at in 0..8 {
            state[at][lane] = state[at][lane].wrapping_add(words[at]);
        }
    }
}

#[inline(always)]
fn round([a, b, c, d, e, f, g, h]: [u32; 8], sum: u32) -> [u32; 8] {
    let first = h.wrapping_add(sum).wrapping_add(g ^ e & (f ^ g));
    let first = first.wrapping_add(e.rotate_right(6) ^ e.rotate_right(11) ^ e.rotate_right(25));
    let second = (a.rotate_right(2) ^ a.rotate_right(13) ^ a.rotate_right(22)).wrapping_add(b ^ (a ^ b) & (b ^ c));
    [first.wrapping_add(second), a, b, c, d.wrapping_add(first), e, f, g]
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "an index picks a lane in several rows")]
pub(super) fn climb<const N: usize>(level: &mut [Node]) -> usize {
    let count = level.len() / (2 * N) * N;
    let mut words = [[0; N]; 64];
    for first in (0..count).step_by(N) {
        for (lane, pair) in level[2 * first..2 * (first + N)].as_chunks::<2>().0.iter().enumerate() {
            for (at, word) in pair.as_flattened().as_chunks().0.iter().enumerate() {
                words[at][lane] = u32::from_be_bytes(*word);
            }
        }
        for at in 16..64 {
            let [first, early, middle, late] = [words[at - 16], words[at - 15], words[at - 7], words[at - 2]];
            for lane in 0..N {
                words[at][lane] = next_word(first[lane], early[lane], middle[lane], late[lane]);
            }
        }
        let mut state = START.map(|word| [word; N]);
        compress(&mut state, |at, lane| words[at][lane].wrapping_add(ROUNDS[at]));
        compress(&mut state, |at, _| PADDING[at]);
        for (lane, node) in level[first..first + N].iter_mut().enumerate() {
            for (at, word) in node.as_chunks_mut().0.iter_mut().enumerate() {
                *word = state[at][lane].to_be_bytes();
            }
            node[31] &= 0x3f;
        }
    }
    count
}
