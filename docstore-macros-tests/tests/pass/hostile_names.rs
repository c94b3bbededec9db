//! The app's own names do not disturb the generated code, nor the other way round.
#![allow(dead_code, invalid_doc_attributes)]

struct Option;
struct Some;
struct None;
struct Vec;
struct Box;
type Result = ();

#[derive(serde::Serialize, serde::Deserialize)]
struct FormFields(u8);

#[derive(serde::Serialize, serde::Deserialize, docstore::Embedded)]
struct Inner {
    path: u8,
    id: u8,
}

#[derive(serde::Serialize, serde::Deserialize, docstore::Document)]
struct Form {
    id: u32,
    #[doc(index)]
    fields: FormFields,
    clone: u8,
    r#fn: Inner,
}

macro_rules! document {
    ($name:ident, $collection:expr, $ty:ty) => {
        #[derive(serde::Serialize, serde::Deserialize, docstore::Document)]
        #[docstore(collection = $collection)]
        struct $name {
            id: $ty,
            #[docstore(index)]
            value: $ty,
        }
    };
}

document!(Made, "made_by_macro", u16);

fn main() {
    use docstore::Document;
    let db = docstore::Db::in_memory().unwrap();
    let f = Form::fields();
    let filter = f.fields().eq(FormFields(1)).and(f.r#fn().path().eq(2)).and(f.clone().eq(3));
    assert_eq!(db.register::<Form>().unwrap().query().filter(filter).count().unwrap(), 0);
    assert_eq!(Made::schema().indexes[0].name, "idx_made_by_macro_value");
}
