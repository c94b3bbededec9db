//! Upgrades one database file through three releases of an app. Each release opens the file afresh, as
//! it would at start-up. The file is in a temporary folder, and is removed at the end.

mod versions;

use std::error::Error;
use std::path::Path;

use docstore::{Db, Document, Migrations};

use crate::versions::{ContactV1, ContactV2, ContactV3, split_name};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let path = &folder.path().join("contacts.db");
    first_release(path)?;
    second_release(path)?;
    third_release(path)?;

    println!("\n# Release 2 again");
    let db = Db::open(path)?;
    if let Err(error) = db.register::<ContactV2>() {
        println!("{error}");
    }
    println!("undone: {:?}", db.migrate_back([split_name()], "split the name")?);
    println!("{:?}", db.register::<ContactV2>()?.get(1)?);
    println!("{}", db.check()?);
    Ok(())
}

fn first_release(path: &Path) -> docstore::Result<()> {
    println!("# Release 1");
    let contacts = Db::open(path)?.register::<ContactV1>()?;
    for (number, name) in (1..).zip(["Front Desk", "Night Desk", "Repair Shop"]) {
        let mail = format!("line{number}@example.com");
        let mut contact = ContactV1 { id: 0, name: name.into(), mail, calls: number, fax: None };
        contacts.insert(&mut contact)?;
        println!("{contact:?}");
    }
    Ok(())
}

fn second_release(path: &Path) -> docstore::Result<()> {
    println!("\n# Release 2");
    let db = Db::open(path)?;
    println!("{}", db.plan::<ContactV2>()?);
    let contacts = db.register::<ContactV2>()?;
    let friends = contacts.query().filter(ContactV2::fields().group().eq("friends"));
    println!("{} friends, the first being {:?}", friends.count()?, friends.first()?);
    Ok(())
}

fn third_release(path: &Path) -> docstore::Result<()> {
    println!("\n# Release 3");
    let db = Db::open(path)?;
    println!("without a migration, {}", db.plan::<ContactV3>()?);
    db.migrate(Migrations::new([split_name()]).on_progress(|progress| {
        println!("{}: {} of {}", progress.migration, progress.done, progress.total);
    }))?;
    let contacts = db.register::<ContactV3>()?;
    for contact in contacts.query().filter(ContactV3::fields().family().eq("Desk")).all()? {
        println!("{contact:?}");
    }
    Ok(())
}
