use crate::support::*;

#[test]
fn debug_shows_no_text_whether_written_or_filled_in() {
    let reader = toml(
        "[beans.db]\nclass = 'Pool'\nargs = ['hunter2']\n\
         properties = { url = '${it}', more = { a = ['hunter2'] }, peer = { ref = 'other' } }",
    );
    let written = read(reader).unwrap();
    let environment = environment(&[], &[("it", "hunter2")]);
    let resolved = written.clone().resolve(&environment, &[]).unwrap();
    assert!(properties(&resolved, "db").contains("url=hunter2"));
    let shown = format!("{written:?} {resolved:#?}");
    assert!(!shown.contains("hunter2"), "{shown}");
    assert!(shown.contains("Pool") && shown.contains(r#"Ref("other")"#));
}

#[test]
fn no_fault_quotes_a_piece_of_a_secret_that_is_written_in_the_file() {
    let bean = |inside: &str| xml(&format!("<bean id='a' class='A'>{inside}</bean>"));
    let property = |written: &str| toml(&format!("[beans.a]\nproperties.{written}"));
    for reader in [
        bean("<property name='password' value='x'>hunter2</property>"),
        bean("<property name='password' value='x&hunter2;'/>"),
        bean("<property name='url' value='db://me:x&hunter2;@db'/>"),
        bean("<property name='password'>\n<value>x<hunter2>y</value></property>"),
        bean("<constructor-arg name='apiKey' value='x${hunter2}'/>"),
        xml("<import resource='https://me:hunter2@host/a.xml'/>"),
        property("password = 'x${hunter2}'"),
        property("password = 'x#{1 hunter2}'"),
        property("tokens = ['x#{9hunter2}']"),
        property("headers = { token = 'x${hunter2}' }"),
        property("url = 'db://me:x${hunter2}@db'"),
    ] {
        let shown = format!("{:?}", resolve(reader).unwrap_err().faults());
        assert!(!shown.contains("hunter2"), "{shown}");
    }
}

#[test]
fn a_secret_that_is_a_placeholder_still_names_its_key() {
    for written in ["password = '${db.pw}'", "url = 'db://me:${db.pw}@db'"] {
        let fault = fault(toml(&format!("beans.a.properties.{written}")));
        assert!(fault.message().contains("`${db.pw}`"), "{fault}");
    }
    let entity = fault(xml("<bean id='a&nbsp;'/>"));
    assert!(entity.message().contains("'nbsp'"), "{entity}");
}
