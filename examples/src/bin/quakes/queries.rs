//! The example queries. Each is printed with its query plan and its first results.

use std::io::Write;

use docstore::aggregate::{avg, count, max};
use docstore::{Collection, Document, Query, Search};
use jiff::SignedDuration;

use crate::Result;
use crate::model::Quake;

pub fn run_all(out: &mut impl Write, quakes: &Collection<Quake>) -> Result {
    let f = Quake::fields();
    let strongest = quakes.query().sort(f.magnitude().desc());

    let alaska = strongest.clone().filter(f.report().network().eq("ak"));
    show(out, "The strongest events of the Alaska network", alaska)?;

    let deep = quakes.query().filter(f.origin().depth_km().gte(100.0));
    show(out, "The deepest, from 100 km down", deep.sort(f.origin().depth_km().desc()))?;

    let mapped = strongest.clone().filter(f.products().contains("shakemap"));
    show(out, "The strongest with a shaking map", mapped)?;

    let felt = quakes.query().filter(f.felt().is_some().and(f.kind().eq("earthquake")));
    show(out, "The earthquakes that most people felt", felt.sort(f.felt().desc()))?;

    if let Some(latest) = quakes.query().sort(f.time().desc()).first()? {
        let since = latest.time.checked_sub(SignedDuration::from_hours(6))?;
        let recent = quakes.query().filter(f.time().gte(since).and(f.magnitude().gte(2.5)));
        show(
            out,
            "Magnitude 2.5 and up in the feed's last six hours",
            recent.sort(f.time().desc()),
        )?;

        let (network, code) = (&latest.report.network, &latest.report.code);
        let report = f.report().network().eq(network).and(f.report().code().eq(code));
        show(out, "One event, by its network's code", quakes.query().filter(report))?;
    }
    search(out, quakes, "explosions nev")?;

    writeln!(out, "\nEach network's events")?;
    let networks = quakes.query().group_by(f.report().network());
    for (network, (events, mean, top)) in
        networks.aggregate((count(), avg(f.magnitude()), max(f.magnitude())))?
    {
        writeln!(out, "  {network:<3}{events:>5}, mean M{}, top M{}", number(mean), number(top))?;
    }
    Ok(())
}

pub fn search(out: &mut impl Write, quakes: &Collection<Quake>, words: &str) -> Result {
    let query = quakes.query().search(Search::prefix(words));
    show(out, &format!("The best matches for {words:?}"), query)
}

fn number(value: Option<f64>) -> String {
    value.map_or("?".to_owned(), |value| format!("{value:.1}"))
}

fn show(out: &mut impl Write, title: &str, query: Query<Quake>) -> Result {
    let total = query.count()?;
    let query = query.limit(5);
    writeln!(out, "\n{title} ({total} in all)")?;
    for step in query.explain()?.to_string().lines() {
        writeln!(out, "  plan: {step}")?;
    }
    for hit in query.hits().all()? {
        let found = hit.ranges(Quake::fields().place());
        let quake = hit.document;
        let mut place = quake.place.unwrap_or_else(|| "place unknown".to_owned());
        for range in found.into_iter().rev() {
            place.replace_range(range.clone(), &format!("[{}]", &place[range]));
        }
        let felt = quake.felt.map_or(String::new(), |people| format!(", felt by {people}"));
        writeln!(
            out,
            "  {:<12} M{:<4} {}  {:>5} km  {place}{felt}",
            quake.id,
            number(quake.magnitude),
            quake.time.strftime("%F %R"),
            number(quake.origin.and_then(|origin| origin.depth_km)),
        )?;
    }
    Ok(())
}
