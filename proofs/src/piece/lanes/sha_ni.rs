//! SHA-256 with x86's own instructions for it. Each waits for the one before, so several messages take turns.

use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref};

use super::constants::{Node, PADDING, ROUNDS, START};

/// On AMD's Zen 3, four lanes are a fifth faster than two, though they outnumber the registers.
const LANES: usize = 4;

/// The eight words of the state, in the order that the instructions want: ABEF and CDGH, highest first.
type State = [__m128i; 2];

#[inline]
#[target_feature(enable = "sha,avx")]
fn four_rounds([abef, cdgh]: State, sums: __m128i) -> State {
    let cdgh = _mm_sha256rnds2_epu32(cdgh, abef, sums);
    [_mm_sha256rnds2_epu32(abef, cdgh, _mm_shuffle_epi32::<0x0e>(sums)), cdgh]
}

#[inline]
#[target_feature(enable = "sha,avx")]
fn add(left: State, right: State) -> State {
    [_mm_add_epi32(left[0], right[0]), _mm_add_epi32(left[1], right[1])]
}

#[target_feature(enable = "sha,avx")]
pub(super) fn climb(level: &mut [Node]) -> usize {
    let [a, b, c, d, e, f, g, h] = START;
    let start: State = cast([f, e, b, a, h, g, d, c]);
    let big_endian: __m128i = cast([3u8, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12]);
    let reversed: __m128i = cast([15u8, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0]);
    let cut: __m128i = cast(u128::MAX >> 2);
    let rounds: &[[u32; 4]; 16] = cast_ref(&ROUNDS);
    let padding: &[[u32; 4]; 16] = cast_ref(&PADDING);

    let count = level.len() / (2 * LANES) * LANES;
    for first in (0..count).step_by(LANES) {
        let mut states = [start; LANES];
        let mut words = [[big_endian; 4]; LANES];
        for (words, pair) in words.iter_mut().zip(level[2 * first..2 * (first + LANES)].as_chunks::<2>().0) {
            let [a, b, c, d]: [__m128i; 4] = cast(*pair);
            let swap = |bytes| _mm_shuffle_epi8(bytes, big_endian);
            *words = [swap(a), swap(b), swap(c), swap(d)];
        }
        // Written out, so that the words stay in registers at every level of optimisation.
        macro_rules! message {
            ($($step:literal)*) => {$(
                for lane in 0..LANES {
                    let [oldest, older, newer, newest] = words[lane];
                    states[lane] = four_rounds(states[lane], _mm_add_epi32(oldest, cast(rounds[$step])));
                    let partial = _mm_add_epi32(_mm_sha256msg1_epu32(oldest, older), _mm_alignr_epi8::<4>(newest, newer));
                    words[lane] = [older, newer, newest, _mm_sha256msg2_epu32(partial, newest)];
                }
            )*};
        }
        message!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        for state in &mut states {
            *state = add(*state, start);
        }
        let halfway = states;
        for sums in padding {
            for state in &mut states {
                *state = four_rounds(*state, cast(*sums));
            }
        }
        for lane in 0..LANES {
            let [abef, cdgh] = add(states[lane], halfway[lane]);
            let front = _mm_shuffle_epi8(_mm_unpackhi_epi64(cdgh, abef), reversed);
            let back = _mm_shuffle_epi8(_mm_unpacklo_epi64(cdgh, abef), reversed);
            level[first + lane] = cast([front, _mm_and_si128(back, cut)]);
        }
    }
    count
}
