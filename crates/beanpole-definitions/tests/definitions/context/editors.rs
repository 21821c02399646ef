use beanpole::{BoxError, ErrorKind};
use beanpole_definitions::{DefinitionEditor, Properties, PropertyEditor, Registry};

use super::*;

#[derive(Class, Default)]
#[class(default, provides(dyn DefinitionEditor))]
struct MakeLazy {
    #[property]
    bean: String,
    #[property]
    pool: Option<Arc<Pool>>,
}

impl DefinitionEditor for MakeLazy {
    fn edit(&self, definitions: &mut Registry) -> Result<(), BoxError> {
        let name = self.pool.as_ref().map_or(&self.bean, |pool| &pool.url);
        definitions.get_mut(name).ok_or("no such bean")?.lazy = true;
        Ok(())
    }
}

struct Unset(&'static str);

impl PropertyEditor for Unset {
    fn edit(&self, _: &str, properties: &mut Properties<'_>) -> Result<(), BoxError> {
        properties.remove(self.0);
        Ok(())
    }
}

fn with_editor(editor: &str) -> ContextBuilder {
    let toml = format!("beans.db.class = 'Pool'\n{editor}");
    builder(files(&toml).register::<MakeLazy>())
}

#[tokio::test]
async fn an_editor_in_a_file_can_have_a_parent_and_inner_beans() {
    let builder = with_editor(
        "beans.base = { class = 'MakeLazy', abstract = true }
         beans.e = { parent = 'base', properties.pool.bean = { class = 'Pool', properties.url = 'db' } }",
    );
    let wiring = builder.validate().await.unwrap();
    assert!(wiring.bean("db").unwrap().definition().is_lazy());
}

#[tokio::test]
async fn an_editor_that_refers_to_a_bean_is_told_why_it_cannot() {
    let builder = with_editor("beans.e = { class = 'MakeLazy', properties.pool.ref = 'db' }");
    let error = builder.validate().await.unwrap_err();
    assert_eq!(kinds(&error), [Some(FaultKind::InvalidDefinition)]);
    assert!(
        error.to_string().contains("before all other beans"),
        "{error}"
    );
}

#[tokio::test]
async fn an_editor_that_fails_is_named() {
    let builder = with_editor("beans.e = { class = 'MakeLazy', properties.bean = 'ghost' }");
    let error = builder.validate().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UserCode);
    assert_eq!(
        error.to_string(),
        "the editor `e` failed\n  cause: no such bean"
    );
}

#[tokio::test]
async fn a_removed_property_stays_unset_however_it_would_have_been_given() {
    let files = files(
        "beans.db = { class = 'Pool', properties.max-size = 3 }
         beans.o = { class = 'Orders', autowire = 'by-type' }",
    );
    let files = files
        .property_editor(Unset("maxSize"))
        .property_editor(Unset("mainStore"));
    let ctx = builder(files).start().await.unwrap();
    let orders = ctx.get_bean::<Orders>().await.unwrap();
    assert!(orders.main_store.is_none());
    assert_eq!(orders.pool.as_ref().unwrap().max_size, 0);
}

#[tokio::test]
async fn an_editor_that_is_a_bean_from_code_is_warned_of() {
    let editor = beanpole::Bean::instance(Unset("url")).provides::<dyn PropertyEditor>(|it| it);
    let wiring = builder(files("")).bean(editor).validate().await.unwrap();
    assert!(wiring.warnings()[0].message().contains("never runs"));
}

#[tokio::test]
async fn an_editor_can_give_a_collection_of_its_own() {
    use beanpole_definitions::{Value, ValueKind};

    struct Ports;
    impl PropertyEditor for Ports {
        fn edit(&self, _: &str, properties: &mut Properties<'_>) -> Result<(), BoxError> {
            let at = properties.definition().location.clone();
            let ports = ["80", "443"].map(|port| Value::text(port, at.clone()));
            let list = ValueKind::List(ports.into_iter().collect());
            properties.set("ports", Value::new(list, at));
            Ok(())
        }
    }
    let files = files("beans.p.class = 'Pool'").property_editor(Ports);
    let ctx = builder(files).start().await.unwrap();
    assert_eq!(ctx.get_bean::<Pool>().await.unwrap().ports, [80, 443]);
}
