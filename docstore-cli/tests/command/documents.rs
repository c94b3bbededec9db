use serde_json::json;

use crate::fixtures::*;

fn shop() -> Folder {
    Folder::holding(json!([
        {"id": 1, "name": "Cordless saw", "price": 18.5, "maker": {"country": "SE"}, "a,b": 1},
        {"id": 2, "name": "Cordless drill", "price": 99, "maker": {"country": "SE"}},
        {"id": 3, "name": "Drill bit", "price": 2, "maker": {"country": "DE"}},
    ]))
}

#[test]
fn a_query_filters_sorts_and_picks_fields() {
    let folder = shop();
    let found = folder.run(
        r#"query x.db c '{"price":{"$lt":20}}' --sort -price --fields 'id, maker.country,a\,b'"#,
    );
    assert_eq!(
        found.json(),
        json!([{"id": 1, "maker.country": "SE", "a,b": 1}, {"id": 3, "maker.country": "DE", "a,b": null}])
    );
    let window = "query x.db c --sort maker.country --sort -id --skip 1 --limit 1 --fields id";
    assert_eq!(folder.run(window).json(), json!([{"id": 2}]));
    assert_eq!(folder.feed("query x.db c - --count", r#"{"*.country":"SE"}"#).json(), json!([2]));
    folder.run(r#"query x.db c '{"price":{"$lte_":1}}'"#).fails(&["unknown operator $lte_"]);
    folder
        .run("query x.db c '{price:1}'")
        .fails(&["cannot read the filter", "key must be a string"]);
    folder.run("query x.db d").fails(&["no collection d; it has c"]);
}

#[test]
fn indexes_are_added_used_listed_and_dropped() {
    let folder = shop();
    folder.run("query x.db c --search drill").fails(&["add a search index"]);
    folder.run("index x.db c add maker.country --unique").fails(&["cannot both have"]);
    for index in ["maker.country price", "name --fts --stem english", "--paths"] {
        folder.run(&format!("index x.db c add {index}")).succeeds();
    }
    let plan = |filter| folder.run(&format!("query x.db c {filter} --explain")).succeeds().out;
    assert!(plan(r#"{"maker.country":"SE"} --sort price"#).contains("idx_c_maker_country_price"));
    assert!(plan(r#"{"**.country":"SE"}"#).contains("paths_c"));
    assert_eq!(
        folder.run(r#"query x.db c {"**.country":"SE"} --search drills --fields id"#).json(),
        json!([{"id": 2}])
    );
    folder.run("index x.db c drop fts_c").succeeds();
    folder.run("index x.db c drop fts_c").fails(&["no index fts_c", "paths_c"]);
    let listed = folder.run("index x.db c list").json();
    assert_eq!(
        json!([listed[0]["fields"], listed[1]["kind"], listed[2]]),
        json!([["maker.country", "price"], "paths", null])
    );
}

#[test]
fn documents_are_put_patched_and_deleted() {
    let folder = Folder::new();
    let made = folder.run(r#"put x.db c {"a":1}"#).json();
    assert_eq!(folder.run(&format!("get x.db c {}", made[0]["id"].as_str().unwrap())).json(), made);
    for document in [r#"{"id":-5,"a":1}"#, r#"{"id":"-5"}"#, r#"{"id":"7"}"#, r#"{"id":-5,"b":1}"#]
    {
        folder.feed("put x.db c", document).succeeds();
    }
    assert_eq!(
        folder.run(r#"get x.db c -5 "-5" 7"#).json(),
        json!([{"id": -5, "b": 1}, {"id": "-5"}, {"id": "7"}])
    );
    assert_eq!(
        folder.run(r#"patch x.db c -5 {"b":null,"c":{"d":1}}"#).json(),
        json!([{"id": -5, "c": {"d": 1}}])
    );
    let all = r#"patch x.db c --filter {"a":null} {"$inc":{"c.d":1}}"#;
    assert_eq!(folder.run(all).json(), json!([{"patched": 3}]));
    folder.run("delete x.db c 7 8").fails(&["no document \"8\", so nothing is deleted"]);
    assert_eq!(folder.run("delete x.db c 7").json(), json!([{"deleted": 1}]));
    folder.run("get x.db c 7").fails(&["no document \"7\""]);
    assert_eq!(folder.run(r#"delete x.db c --filter {"c.d":2}"#).json(), json!([{"deleted": 1}]));
    assert_eq!(folder.run("drop x.db c").json(), json!([{"dropped": "c", "documents": 2}]));
}

#[test]
fn a_patch_pulls_by_a_condition_and_refuses_what_is_ambiguous() {
    let folder = Folder::new();
    folder.run(r#"put x.db c {"id":1,"a":[1,5,9]}"#).succeeds();
    folder.run(r#"patch x.db c 1 {"$set":{"a.$":0}}"#).fails(&["positional step"]);
    folder.run(r#"patch x.db c 1 {"$set":{"a":[]},"$push":{"a":0}}"#).fails(&["conflicts"]);
    let pulled = folder.run(r#"patch x.db c 1 {"$pull":{"a":{"$gt":4}}}"#).json();
    assert_eq!(pulled, json!([{"id": 1, "a": [1]}]));
}

#[test]
fn every_command_has_examples_that_it_accepts() {
    let folder = Folder::new();
    let help = folder.run("--help").succeeds().out;
    let names = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let names = Vec::from_iter(names.filter(|name| *name != "help"));
    assert!(names.len() > 12);
    let completions = folder.run("completions bash").succeeds().out;
    for name in names {
        let help = folder.run(&format!("{name} --help")).succeeds().out;
        let examples = help.split_once("Examples:").unwrap().1.split(['\n', '|', '>', '(', ')']);
        let examples =
            Vec::from_iter(examples.filter_map(|part| part.trim().strip_prefix("docstore ")));
        assert!(!examples.is_empty() && completions.contains(name), "{name}");
        examples.iter().for_each(|line| assert_ne!(folder.run(line).code, Some(2), "{line}"));
    }
    assert_eq!(folder.run("delete x.db c").code, Some(2));
}
