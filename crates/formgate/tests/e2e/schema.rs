//! `formgate schema`, through a real validator.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::setup::uncommented;
use crate::support::*;

/// For each config, the places where it breaks the schema.
fn validate(configs: &[&str]) -> Option<Vec<Vec<String>>> {
    let server = Server::unstarted(&[]);
    let (schema, texts) = (server.path("schema.json"), server.path("texts.json"));
    fs::write(&schema, server.run(&["schema"])).unwrap();
    fs::write(&texts, json!(configs).to_string()).unwrap();
    let probe = Command::new("python3").args(["-c", "import jsonschema_rs, tomllib"]).output();
    if !probe.is_ok_and(|probe| probe.status.success()) {
        skip("jsonschema-rs");
        return None;
    }
    let script = ["-c", include_str!("support/validate.py")];
    let run = Command::new("python3").args(script).args([schema, texts]).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    serde_json::from_slice(&run.stdout).unwrap()
}

#[test]
fn the_examples_and_inits_config_are_valid() {
    let init = Server::unstarted(&[]).run(&["init", "-"]);
    let spellings = "[lists]\nblock = { value = '203.0.113.7', until = 2027-01-31 }\n\
        [server]\nmax_body = 4096\napi_keys = 'one'\nbody_timeout = '${WAIT:-1m 30s}'\n\
        [forms.a]\nif_set = 'A'\nmode = '${MODE}'\nweights.links.present = 5\nmessages.de.email.typo = 'x'";
    let mut configs = vec![uncommented(&init), init, spellings.into()];
    let examples = fs::read_dir(repository().join("examples")).unwrap();
    let files = examples.map(|folder| folder.unwrap().path().join("formgate.toml"));
    configs.extend(files.filter_map(|file| fs::read_to_string(file).ok()));
    assert!(configs.len() >= 8);

    let configs: Vec<_> = configs.iter().map(String::as_str).collect();
    for (config, mistakes) in configs.iter().zip(validate(&configs).unwrap_or_default()) {
        assert!(mistakes.is_empty(), "{mistakes:?} in\n{config}");
    }
}

#[test]
fn what_the_reader_refuses_is_invalid_at_its_place() {
    let cases = [
        ("[sever]", ""),
        ("server.lissen = '127.0.0.1:1'", "server"),
        ("server.max_fields = '9'", "server.max_fields"),
        ("server.max_depth = 65", "server.max_depth"),
        ("server.max_body = '1 floppy'", "server.max_body"),
        ("[forms.'a b']", "forms"),
        ("forms.a.on_spam = 'drop'", "forms.a.on_spam"),
        ("forms.a.min_time = '10 Minuten'", "forms.a.min_time"),
        ("forms.a.limits = [{ key = 'ip', max = 5 }]", "forms.a.limits"),
        ("forms.a.weights.links.present = 500", "forms.a.weights.links"),
        ("targets.a.kind = 'fax'", "targets.a.kind"),
        ("targets.a.kind = 'webhook'", "targets.a"),
        ("targets.a = { kind = 'slack', url = 'http://127.0.0.1:1', to = 'x' }", "targets.a"),
    ];
    let server = Server::unstarted(&[]);
    let found = validate(&cases.map(|(config, _)| config)).unwrap_or_default();
    for ((config, place), mistakes) in cases.into_iter().zip(found) {
        assert_eq!(mistakes, [place], "{config}");
        server.write_config(config);
        assert!(server.try_run(&["lists"]).unwrap_err().contains("mistake"), "{config}");
    }
}
