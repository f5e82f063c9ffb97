//! SHA-256's constants, computed as FIPS 180-4 defines them.

/// The first 32 bits of the fraction of a root of each of the first primes.
const fn roots<const N: usize>(degree: u32) -> [u32; N] {
    let mut found = [0; N];
    let mut count = 0;
    let mut number = 1u128;
    while count < N {
        number += 1;
        let mut divisor = 2;
        while !number.is_multiple_of(divisor) {
            divisor += 1;
        }
        if divisor == number {
            let mut root = 0u128;
            let mut bit = 1 << 36;
            while bit > 0 {
                if (root | bit).pow(degree) <= number << (32 * degree) {
                    root |= bit;
                }
                bit >>= 1;
            }
            found[count] = root as u32;
            count += 1;
        }
    }
    found
}

pub(super) const START: [u32; 8] = roots(2);
pub(super) const ROUNDS: [u32; 64] = roots(3);

/// Every message here has 64 bytes, so its second block is always the same. These are its words plus [`ROUNDS`].
pub(super) const PADDING: [u32; 64] = {
    let mut words = [0u32; 64];
    let mut sums = ROUNDS;
    let mut at = 0;
    words[0] = 1 << 31;
    words[15] = 512;
    while at < 64 {
        if at >= 16 {
            words[at] = next_word(words[at - 16], words[at - 15], words[at - 7], words[at - 2]);
        }
        sums[at] = sums[at].wrapping_add(words[at]);
        at += 1;
    }
    sums
};

/// A word of the message schedule, from those 16, 15, 7 and 2 places before it.
#[inline(always)]
pub(super) const fn next_word(first: u32, early: u32, middle: u32, late: u32) -> u32 {
    let early = early.rotate_right(7) ^ early.rotate_right(18) ^ early >> 3;
    let late = late.rotate_right(17) ^ late.rotate_right(19) ^ late >> 10;
    first.wrapping_add(early).wrapping_add(middle).wrapping_add(late)
}

/// A node of a piece's tree.
pub type Node = [u8; 32];
