use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use docstore::{Document, Embedded, Timestamp};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Job {
    id: u32,
    #[doc(default = "main", nonzero, index)]
    queue: String,
    #[doc(default = 3)]
    tries: Option<u8>,
    #[doc(range(max = 9))]
    rank: u8,
    steps: Vec<Step>,
    last: Option<Box<Step>>,
    shared: Arc<Step>,
    set: BTreeSet<Step>,
}

#[derive(
    Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, Embedded,
)]
struct Step {
    #[doc(default = "60")]
    seconds: u32,
    then: Vec<Step>,
    #[serde(skip)]
    scratch: u8,
}

fn step(seconds: u32) -> Step {
    Step { seconds, ..Step::default() }
}

/// What a field with this default holds after it is inserted as `zero`.
macro_rules! filled {
    ($(#[$serde:meta])? $ty:ty = $default:literal, $zero:expr) => {{
        #[derive(Debug, Serialize, Deserialize, Document)]
        struct Holder {
            id: u32,
            #[doc(default = $default)]
            $(#[$serde])?
            x: $ty,
        }
        let (mut holder, (_, holders)) = (Holder { id: 0, x: $zero }, fresh::<Holder>());
        holders.insert(&mut holder).unwrap();
        assert_eq!(holders.get(1).unwrap().unwrap().x, holder.x);
        holder.x
    }};
}

#[test]
fn an_insert_fills_unset_fields_also_in_embedded_structs_and_lists() {
    let (db, jobs) = fresh::<Job>();
    let mut job = Job {
        steps: vec![step(5), Step { scratch: 7, then: vec![step(0)], ..step(0) }],
        last: Some(Box::new(step(0))),
        set: [step(0), step(1)].into(),
        ..Job::default()
    };
    jobs.insert(&mut job).unwrap();
    let mut expected = Job {
        id: 1,
        queue: "main".into(),
        tries: Some(3),
        rank: 0,
        steps: vec![step(5), Step { scratch: 7, then: vec![step(60)], ..step(60) }],
        last: Some(Box::new(step(60))),
        shared: Arc::new(step(60)),
        set: [step(60), step(1)].into(),
    };
    assert_eq!(job, expected);
    expected.steps[1].scratch = 0;
    assert_eq!(jobs.get(1).unwrap(), Some(expected));
    assert_eq!(matching(&jobs, Job::fields().queue().eq("main")), [1]);
    assert_sound(&db);
}

#[test]
fn some_zero_an_absent_struct_and_an_update_get_no_default() {
    let (_, jobs) = holding([Job { tries: Some(0), ..Job::default() }]);
    let mut job = jobs.get(1).unwrap().unwrap();
    assert_eq!((job.tries, &job.last), (Some(0), &None));
    job.tries = None;
    jobs.save(&mut job).unwrap();
    assert_eq!(jobs.get(1).unwrap().unwrap().tries, None);
}

#[test]
fn a_refused_insert_leaves_the_struct_without_its_defaults() {
    let mut job = Job { rank: 10, ..Job::default() };
    assert_eq!(violations(fresh::<Job>().1.insert(&mut job)), ["rank must be at most 9"]);
    assert_eq!(job, Job { rank: 10, ..Job::default() });
}

#[test]
fn the_type_of_the_field_decides_how_the_text_is_read() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum State {
        Open,
    }
    assert_eq!(filled!(String = "now", String::new()), "now");
    assert_eq!(filled!(String = "007", String::new()), "007");
    assert_eq!(filled!(i128 = "-170141183460469231731687303715884105728", 0), i128::MIN);
    assert_eq!(filled!(f32 = 0.1, 0.0), 0.1);
    assert!(filled!(bool = true, false));
    assert_eq!(filled!(Option<State> = "Open", None), Some(State::Open));
    assert_eq!(filled!(Vec<u8> = "[1, 2]", vec![]), [1, 2]);
    let epoch = SystemTime::UNIX_EPOCH;
    assert_eq!(
        filled!(SystemTime = "1970-01-01T00:01:00Z", epoch),
        epoch + Duration::from_secs(60)
    );
    let skipped = filled!(
        #[serde(default, skip_serializing_if = "String::is_empty")]
        String = "x",
        String::new()
    );
    assert_eq!(skipped, "x");
}

#[test]
fn now_suits_every_type_of_time() {
    use time::OffsetDateTime;
    let std = |time: Timestamp| {
        SystemTime::UNIX_EPOCH + Duration::from_nanos(time.as_nanosecond() as u64)
    };
    let start = SystemTime::now();
    let times: [SystemTime; 7] = [
        std(filled!(Timestamp = "now", Timestamp::default())),
        std(filled!(Option<jiff::ZonedDateTime> = "now", None).unwrap().timestamp()),
        filled!(chrono::DateTime<chrono::Utc> = "now", Default::default()).into(),
        filled!(SystemTime = "now", SystemTime::UNIX_EPOCH),
        filled!(OffsetDateTime = "now", OffsetDateTime::UNIX_EPOCH).into(),
        filled!(time::UtcDateTime = "now", time::UtcDateTime::UNIX_EPOCH).into(),
        filled!(
            #[serde(with = "time::serde::rfc3339")]
            OffsetDateTime = "now",
            OffsetDateTime::UNIX_EPOCH
        )
        .into(),
    ];
    let end = std(docstore::Deletion::now().at);
    assert!(times.iter().all(|time| (start..end).contains(time)), "{times:?}");
}

#[test]
fn a_default_that_the_type_cannot_hold_is_refused_at_register() {
    #[derive(Serialize, Deserialize, Document)]
    struct Wrong {
        id: u32,
        #[doc(default = 300)]
        small: u8,
        #[doc(default = "now")]
        wait: Duration,
    }
    assert_unregistrable::<Wrong>(&["`small` cannot have the default \"300\"", "u8", "`wait`"]);
}
