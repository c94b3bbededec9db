//! Two copies of a notes app edit offline, sync, and resolve a conflict. Their files are in a
//! temporary folder, and are removed at the end.

mod notebook;
mod transport;

use std::error::Error;

use docstore::replication::Replication;

use crate::notebook::Notebook;
use crate::transport::JsonTransport;

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let laptop = Notebook::open("laptop", &folder.path().join("laptop.db"))?;
    let phone = Notebook::open("phone", &folder.path().join("phone.db"))?;
    let remote = JsonTransport(phone.notes.clone());
    let replication = Replication::new(laptop.notes.clone(), remote).both_ways();
    let sync = || {
        println!("{}", replication.run()?);
        laptop.show().and_then(|()| phone.show())
    };

    println!("# The laptop starts a list");
    let shopping = laptop.add("Shopping", "bread")?;
    laptop.notes.attach(shopping, "coupon.txt", "text/plain", "10% off".as_bytes())?;
    sync()?;

    println!("\n# Both add to it while offline");
    let seen = phone.notes.last_sequence()?;
    laptop.append(shopping, "milk")?;
    phone.append(shopping, "eggs")?;
    phone.add("Ideas", "paint the shed")?;
    sync()?;

    println!("\n# The phone follows its changes feed, and merges what conflicts");
    for entry in phone.notes.changes().since(seen).all()? {
        if entry.has_conflicts {
            phone.merge(entry.id)?;
        }
    }
    sync()?;

    println!("\n# Nothing is new");
    println!("{}", replication.run()?);
    Ok(())
}
