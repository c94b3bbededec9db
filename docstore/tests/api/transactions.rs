use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use docstore::{Document, Error};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
struct Account {
    id: u32,
    #[doc(index)]
    balance: i64,
}

fn accounts(balances: &[i64]) -> impl Iterator<Item = Account> {
    balances.iter().map(|&balance| Account { id: 0, balance })
}

#[derive(Debug)]
enum AppError {
    Store(Error),
    Overdrawn,
}

impl From<Error> for AppError {
    fn from(error: Error) -> Self {
        Self::Store(error)
    }
}

#[test]
fn a_transaction_commits_across_collections_and_reads_its_own_writes() {
    let (db, products) = fresh::<Product>();
    let outside = db.register::<Account>().unwrap();
    db.write(|tx| {
        let (products, accounts) = (tx.collection::<Product>()?, tx.collection::<Account>()?);
        products.insert(&mut product("A", "x", 1.0))?;
        accounts.insert(&mut Account { id: 0, balance: 5 })?;
        assert_eq!(accounts.query().filter(Account::fields().balance().eq(5)).count()?, 1);
        assert_eq!(outside.query().count()?, 0);
        Ok::<_, Error>(())
    })
    .unwrap();
    assert_eq!((products.query().count().unwrap(), outside.query().count().unwrap()), (1, 1));
}

#[test]
fn an_error_or_a_panic_rolls_back_and_leaves_the_database_usable() {
    let (db, products) = fresh::<Product>();
    let tagged = || Product { tags: vec!["new".into()], ..product("A", "x", 1.0) };
    let outcome: Result<(), AppError> = db.write(|tx| {
        tx.collection()?.insert(&mut tagged())?;
        Err(AppError::Overdrawn)
    });
    assert!(matches!(outcome, Err(AppError::Overdrawn)));
    let panic = catch_unwind(AssertUnwindSafe(|| {
        db.write(|tx| -> Result<(), Error> {
            tx.collection()?.insert(&mut tagged())?;
            panic!("in the app")
        })
    }));
    assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"in the app"));

    assert_eq!(products.query().count().unwrap(), 0);
    products.insert(&mut tagged()).unwrap();
    assert_sound(&db);
}

#[test]
fn a_refused_write_leaves_the_rest_of_its_transaction_whole() {
    let (db, products) = holding([product("A", "x", 1.0)]);
    let mut clash = [product("C", "x", 1.0), product("A", "y", 2.0)];
    db.write(|tx| {
        let products = tx.collection()?;
        products.insert(&mut product("B", "x", 1.0))?;
        assert!(matches!(products.insert_many(&mut clash), Err(Error::UniqueViolation { .. })));
        products.insert(&mut product("D", "x", 1.0))
    })
    .unwrap();
    assert!(clash.iter().all(|product| product.id.is_unset()));
    assert_eq!(skus(products.query()), ["A", "B", "D"]);
    assert_sound(&db);
}

#[test]
fn a_write_inside_a_write_is_an_error_and_not_a_deadlock() {
    let (db, products) = fresh::<Product>();
    let (_, elsewhere) = fresh::<Product>();
    db.write(|_| {
        let error = refused(products.insert(&mut product("A", "x", 1.0)), &["tx.collection"]);
        assert!(matches!(error, Error::NestedWrite { .. }));
        let inner = db.write(|_| Ok::<_, AppError>(()));
        assert!(matches!(inner, Err(AppError::Store(Error::NestedWrite { .. }))));
        assert!(matches!(db.register::<Account>(), Err(Error::NestedWrite { .. })));
        assert!(matches!(db.close(), Err(Error::NestedWrite { .. })));
        db.register::<Product>()?;
        elsewhere.insert(&mut product("A", "x", 1.0))
    })
    .unwrap();
    products.insert(&mut product("A", "x", 1.0)).unwrap();
}

#[test]
fn a_transaction_refuses_a_type_that_is_not_registered() {
    let (db, _) = fresh::<Product>();
    let outcome = db.read(|tx| tx.collection::<Account>()?.query().count());
    assert!(matches!(refused(outcome, &["Account", "register"]), Error::NotRegistered { .. }));
}

#[test]
fn a_read_transaction_and_an_iterator_keep_their_snapshot() {
    let (db, outside) = holding(accounts(&[1, 2, 3]));
    let mut iterator = outside.query().iter().unwrap();
    db.read(|tx| {
        outside.query().delete()?;
        assert_eq!(tx.collection::<Account>()?.query().iter()?.count(), 3);
        Ok::<_, Error>(())
    })
    .unwrap();
    assert_eq!(outside.query().count().unwrap(), 0);
    assert_eq!(iterator.next().unwrap().unwrap().balance, 1);
    drop((db, outside));
    assert_eq!(iterator.map(|account| account.unwrap().balance).sum::<i64>(), 5);
}

#[test]
fn updating_while_iterating_visits_each_document_once() {
    let (db, outside) = holding(accounts(&[1, 2, 3]));
    db.write(|tx| {
        let accounts = tx.collection::<Account>()?;
        for account in accounts.query().sort(Account::fields().balance().asc()).iter()? {
            let mut account = account?;
            account.balance += 10;
            accounts.update(&mut account)?;
            accounts.delete(3)?;
        }
        Ok::<_, Error>(())
    })
    .unwrap();
    let balances: Vec<_> = outside.query().iter().unwrap().map(|a| a.unwrap().balance).collect();
    assert_eq!(balances, [11, 12]);
}

#[test]
fn threads_see_whole_transactions_and_their_own_commits() {
    let (db, outside) = holding(accounts(&[0, 0]));
    let transfer = |tx: &docstore::WriteTx<'_>| {
        let accounts = tx.collection::<Account>()?;
        let [mut from, mut to] = accounts.query().all()?.try_into().unwrap();
        (from.balance, to.balance) = (from.balance - 1, to.balance + 1);
        accounts.update(&mut from)?;
        accounts.update(&mut to).map(|()| to.balance)
    };
    thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| {
                for _ in 0..50 {
                    let committed = db.write(transfer).unwrap();
                    let [from, to] = outside.query().all().unwrap().try_into().unwrap();
                    assert_eq!(from.balance + to.balance, 0);
                    assert!(to.balance >= committed);
                }
            });
        }
    });
    assert_eq!(outside.get(2).unwrap().unwrap().balance, 200);
}
