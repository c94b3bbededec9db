//! Documents that leave a target when they stop matching its filter.

use super::*;

/// A replication of the memos whose text starts with `start`.
fn only<S: Replica, T: Replica>(start: &str, source: S, target: T) -> Replication<S, T> {
    Replication::new(source, target).filter(Memo::fields().text().starts_with(start)).evict()
}

/// A server and a phone that both have `m`, which matches "work".
fn server_and_phone() -> [(Db, Collection<Memo>); 2] {
    let (server, phone) = (holding([memo("m", "work")]), fresh());
    only("work", &server.0, &phone.0).run().unwrap();
    [server, phone]
}

#[test]
fn a_document_leaves_without_a_delete_and_comes_back() {
    let [(server, all), (phone, some)] = server_and_phone();
    let work = only("work", Json::to(&server), Json::to(&phone)).both_ways();
    all.attach("m", "file", "text/plain", &b"content"[..]).unwrap();
    work.run().unwrap();
    let (old, seen) = (some.revision("m").unwrap().unwrap(), some.last_sequence().unwrap());

    let moved = write(&all, "m", "home");
    assert_eq!(work.run().unwrap().evicted, 1);
    assert_eq!((texts(&some).len(), some.get_revision("m", old).unwrap()), (0, None));
    assert_eq!(some.query().search("work").count().unwrap(), 0);
    assert!(some.changes().since(seen).all().unwrap()[0].deleted);
    assert_eq!(phone.check().unwrap().attachments, 0);
    assert_sound(&phone);
    work.run().unwrap();
    assert_eq!(work.run().unwrap(), Report::default());
    push(&phone, &server);
    assert_eq!(all.revision("m").unwrap(), Some(moved));

    write(&all, "m", "work again");
    work.run().unwrap();
    assert_eq!(live_texts(&phone), ["work again"]);
    assert_eq!(some.attachments("m").unwrap().len(), 1);
    assert_sound(&phone);
}

#[test]
fn an_edit_that_the_source_has_not_seen_holds_the_document() {
    let [(server, all), (phone, some)] = server_and_phone();
    write(&some, "m", "work offline");
    (0..2).for_each(|_| _ = write(&all, "m", "home"));
    let work = only("work", &server, &phone);
    assert_eq!((work.run().unwrap().evicted, texts(&some).len()), (0, 1));
    assert_eq!(work.both_ways().run().unwrap().evicted, 1);
    assert_eq!(live_texts(&server), ["home", "work offline"]);

    // The edit wins now, and is the very revision that was evicted.
    all.delete("m").unwrap();
    only("work", &server, &phone).run().unwrap();
    assert_eq!(live_texts(&phone), ["work offline"]);
    assert_sound(&phone);
}

#[test]
fn an_edit_made_while_the_eviction_is_on_its_way_holds_it_too() {
    let [(server, all), (phone, some)] = server_and_phone();
    write(&all, "m", "home");
    let racing = Through(|request: Request| {
        if step(&request) == "evict" {
            write(&some, "m", "work just in time");
        }
        phone.exchange(request)
    });
    assert_eq!(only("work", &server, racing).run().unwrap().evicted, 0);
    assert_eq!(texts(&some), ["work just in time"]);
}

#[test]
fn a_document_that_the_target_moves_out_goes_to_the_source_and_then_leaves() {
    let [(server, all), (phone, some)] = server_and_phone();
    write(&some, "m", "home");
    write(&some, "own", "private");
    only("work", &server, &phone).both_ways().run().unwrap();
    assert_eq!([texts(&all), texts(&some)], [["home"], ["private"]]);
}

#[test]
fn an_eviction_goes_down_a_chain_and_a_stale_peer_does_not_undo_it() {
    let [(server, all), (hub, _)] = server_and_phone();
    let [phone, stale] = [(); 2].map(|()| fresh::<Memo>().0);
    [&phone, &stale].iter().for_each(|db| _ = only("work", &hub, db).run().unwrap());
    write(&all, "m", "home");
    only("work", &server, &hub).run().unwrap();
    assert_eq!(only("work", &hub, &phone).run().unwrap().evicted, 1);
    assert_eq!((sync(&stale, &phone).sent, live_texts(&stale).len()), (0, 1));
}

#[test]
fn two_replicas_do_not_both_evict_the_last_copy() {
    let [(a, _), (b, _)] = server_and_phone();
    assert_eq!(only("home", &a, &b).run().unwrap().evicted, 1);
    assert_eq!(only("home", &b, &a).run().unwrap().evicted, 0);
    assert_eq!(live_texts(&a), ["work"]);
}

#[test]
fn replicas_that_evict_from_each_other_at_once_keep_one_copy() {
    for moment in ["mark_leaving", "evict"] {
        let [(a, _), (b, _)] = server_and_phone();
        let racing = Through(|request: Request| {
            if step(&request) == moment {
                only("home", &b, &a).run()?;
            }
            b.exchange(request)
        });
        only("home", &a, racing).run().unwrap();
        assert_eq!([live_texts(&a), live_texts(&b)].concat(), ["work"], "{moment}");
    }
}

#[test]
fn the_target_follows_when_the_filter_changes_back_and_forth() {
    let ((server, _), (phone, some)) = (holding([memo("a", "work"), memo("b", "home")]), fresh());
    for (start, expected) in [
        ("work", &["work"][..]),
        ("home", &["home"]),
        ("work", &["work"]),
        ("", &["work", "home"]),
        ("work", &["work"]),
    ] {
        only(start, &server, &phone).run().unwrap();
        assert_eq!(texts(&some), expected, "{start:?}");
        assert_sound(&phone);
    }
    for _ in 0..2 {
        assert_eq!(push(&server, &phone).sent, 1);
        assert_eq!(only("work", &server, &phone).run().unwrap().evicted, 1);
    }
}

#[test]
fn inserting_an_evicted_id_again_is_a_new_edit() {
    let [(server, all), (phone, some)] = server_and_phone();
    write(&all, "m", "home");
    only("work", &server, &phone).run().unwrap();
    write(&some, "m", "work");
    push(&phone, &server);
    assert_eq!(live_texts(&server), ["home", "work"]);
}
