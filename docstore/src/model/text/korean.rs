//! Finds the noun in a Korean word. Korean writes particles, which do the work of English
//! prepositions, at the end of the noun and without a space.

/// How many particles may follow each other, as in 친구-들-에게-서-는.
const MAX_PARTICLES: usize = 4;

/// The index of ㄹ among the final consonants, where 0 means no final consonant.
const RIEUL: u32 = 8;

pub(super) fn is_syllable(letter: char) -> bool {
    matches!(letter, '가'..='힣')
}

/// Returns the byte length of each prefix of a folded word that is followed only by particles. Without a
/// dictionary, any of those prefixes may be the noun.
pub(super) fn noun_lengths(word: &str) -> Vec<usize> {
    if !word.ends_with(is_syllable) {
        return Vec::new();
    }
    let mut lengths = vec![word.len()];
    let mut done = 0;
    for _ in 0..MAX_PARTICLES {
        for at in std::mem::replace(&mut done, lengths.len())..done {
            let start = &word[..lengths[at]];
            for (cut, _) in start.char_indices().skip(1) {
                if is_particle(&start[..cut], &start[cut..]) && !lengths.contains(&cut) {
                    lengths.push(cut);
                }
            }
        }
    }
    lengths.split_off(1)
}

fn is_particle(noun: &str, ending: &str) -> bool {
    // The sound at the end of a foreign word or a number is unknown, so any form may follow.
    let last = noun.chars().next_back().filter(|&last| is_syllable(last));
    let consonant = last.map(|last| (u32::from(last) - u32::from('가')) % 28);
    match ending {
        // The particles with one form, the plural and honorific suffixes, and common forms of "to be".
        "의" | "에" | "에서" | "에게" | "에게서" | "에다" | "에다가" | "에선" | "에겐" | "엔"
        | "께" | "께서" | "한테" | "한테서" | "더러" | "보고" | "도" | "만" | "만큼" | "뿐"
        | "부터" | "까지" | "마다" | "마저" | "조차" | "밖에" | "보다" | "처럼" | "같이"
        | "대로" | "하고" | "커녕" | "쯤" | "끼리" | "요" | "들" | "님" | "씨" | "이다"
        | "입니다" | "입니까" | "인가" | "인가요" | "인데" | "인지" | "이고" | "이지만"
        | "이니까" | "이죠" => true,
        // The rest have one form after a consonant and another after a vowel. Checking the form keeps
        // 사과 (apple) from being read as 사 with a particle.
        "이" | "은" | "을" | "인" | "일" | "임" | "과" | "아" | "으로" | "으로서" | "으로써"
        | "이나" | "이나마" | "이랑" | "이란" | "이라" | "이라고" | "이라는" | "이라도"
        | "이라면" | "이라서" | "이며" | "이면" | "이든" | "이든지" | "이야" | "이야말로"
        | "이여" | "이에요" | "이었다" | "이었던" | "이었고" | "이었어요" | "이었습니다" => {
            consonant != Some(0)
        }
        "가" | "는" | "를" | "와" | "야" | "다" | "나" | "나마" | "랑" | "란" | "라" | "라고"
        | "라는" | "라도" | "라면" | "라서" | "며" | "든" | "든지" | "야말로" | "예요" | "였다"
        | "였던" | "였고" | "였어요" | "였습니다" => matches!(consonant, None | Some(0)),
        "로" | "로서" | "로써" => matches!(consonant, None | Some(0 | RIEUL)),
        _ => false,
    }
}
