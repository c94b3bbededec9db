use docstore::{Collection, Db, Document, Durability, Error, Id, Iter, Query};

use crate::fixtures::*;

#[test]
fn a_document_is_inserted_read_updated_and_deleted() {
    let (db, products) = fresh::<Product>();
    let mut drill = product("D-1", "tools", 99.5);
    drill.maker = Some(Maker { country: "SE".into(), name: "Borr".into() });
    products.insert(&mut drill).unwrap();
    assert!(!drill.id.is_unset());
    // Ids go by reference and by value here, so that clippy must accept both.
    assert_eq!(products.get(&drill.id).unwrap(), Some(drill.clone()));

    drill.price = 80.0;
    products.update(&mut drill).unwrap();
    assert_eq!(products.get(&drill.id).unwrap(), Some(drill.clone()));
    assert!(products.exists(drill.id).unwrap());

    assert!(products.delete(drill.id).unwrap());
    assert!(!products.delete(drill.id).unwrap());
    assert!(!products.exists(drill.id).unwrap());
    assert_eq!(products.get(&drill.id).unwrap(), None);
    assert_sound(&db);
}

#[test]
fn insert_refuses_a_taken_id_and_update_a_missing_one() {
    let (_, products) = fresh::<Product>();
    let mut first = product("A", "x", 1.0);
    products.insert(&mut first).unwrap();
    let mut second = Product { id: first.id, ..product("B", "x", 1.0) };
    let error = refused(products.insert(&mut second), &["products", &first.id.to_string()]);
    assert!(matches!(error, Error::AlreadyExists { .. }));

    for id in [Id::default(), Id::generate()] {
        second.id = id;
        let error = refused(products.update(&mut second), &["products", &id.to_string()]);
        assert!(matches!(error, Error::NotFound { .. }));
    }
    assert_eq!(products.query().all().unwrap(), [first]);
}

#[test]
fn save_inserts_or_updates() {
    let (_, products) = fresh::<Product>();
    let mut new = product("A", "x", 1.0);
    products.save(&mut new).unwrap();
    new.price = 2.0;
    products.save(&mut new).unwrap();
    let mut chosen = Product { id: Id::generate(), ..product("B", "x", 3.0) };
    products.save(&mut chosen).unwrap();
    assert_eq!(products.query().all().unwrap(), [new, chosen]);
}

#[test]
fn a_refused_batch_stores_nothing_and_fills_in_no_id() {
    let (db, products) = holding([product("A", "x", 1.0)]);
    let id = Id::generate();
    let with_id = |sku| Product { id, ..product(sku, "x", 1.0) };
    for mut batch in [
        vec![product("B", "x", 1.0), product("A", "x", 1.0)],
        vec![product("B", "x", 1.0), product("C", "x", 1.0), product("B", "y", 1.0)],
        vec![product("B", "x", 1.0), with_id("C"), with_id("D")],
    ] {
        let before = batch.clone();
        products.insert_many(&mut batch).unwrap_err();
        assert_eq!(batch, before);
        assert_eq!(skus(products.query()), ["A"]);
    }
    products.insert_many(&mut []).unwrap();
    assert_sound(&db);
}

#[test]
fn documents_and_indexes_survive_reopening() {
    let file = TempFile::new();
    file.add([product("A", "x", 1.0), product("B", "y", 2.0)]);
    let db = file.open();
    let products = db.register::<Product>().unwrap();
    assert_eq!(skus(products.query().filter(Product::fields().category().eq("y"))), ["B"]);
    assert_sound(&db);
}

#[test]
fn closing_frees_the_file_and_stops_every_handle() {
    let file = TempFile::new();
    let db = file.open();
    let products = db.register::<Product>().unwrap();
    products.insert(&mut product("A", "x", 1.0)).unwrap();
    let _unfinished = products.query().iter().unwrap();
    db.close().unwrap();
    db.close().unwrap();

    assert!(matches!(products.query().count(), Err(Error::Closed { .. })));
    assert!(matches!(products.insert(&mut product("B", "x", 1.0)), Err(Error::Closed { .. })));
    assert!(matches!(db.register::<Product>(), Err(Error::Closed { .. })));
    assert!(matches!(db.check(), Err(Error::Closed { .. })));
    assert_eq!(skus(file.open().register().unwrap().query()), ["A"]);
}

#[test]
fn a_write_is_in_the_file_when_it_returns_or_if_deferred_at_the_flush() {
    let after_a_crash = |file: &TempFile| {
        let copy = TempFile::new();
        std::fs::write(&copy.path, file.bytes()).unwrap();
        skus(copy.open().register().unwrap().query())
    };
    let file = TempFile::new();
    let products = file.open().register().unwrap();
    products.insert(&mut product("A", "x", 1.0)).unwrap();
    assert_eq!(after_a_crash(&file), ["A"]);
    drop(products);

    let db = Db::options().durability(Durability::Deferred).open(&file.path).unwrap();
    db.register().unwrap().insert(&mut product("B", "x", 1.0)).unwrap();
    assert_eq!(after_a_crash(&file), ["A"]);
    db.flush().unwrap();
    assert_eq!(after_a_crash(&file), ["A", "B"]);
    db.register().unwrap().insert(&mut product("C", "x", 1.0)).unwrap();
    drop(db);
    assert_eq!(after_a_crash(&file), ["A", "B", "C"]);
}

const _: () = {
    const fn shareable<T: Clone + Send + Sync + 'static>() {}
    const fn movable<T: Send + 'static>() {}
    shareable::<Db>();
    shareable::<Collection<Product>>();
    shareable::<Query<Product>>();
    movable::<Iter<Product>>();
    movable::<Error>();
};
