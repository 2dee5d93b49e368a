use super::*;

/// Gives `test` a reporter on the model with this text.
pub fn with_reporter<T: Send>(text: &str, test: impl FnOnce(&mut Reporter) -> T + Send) -> T {
    let model = Model::parse("m.srn", text).unwrap();
    let net = model.compile(|_| {}).unwrap();
    let task = |work: &Work| Ok(test(&mut Reporter::new(net, &[], None, work)?));
    work::run(&Options::default(), task).unwrap()
}

#[test]
fn a_report_explores_once() {
    let text = "param lambda = 0.25
        place up = 3 place down place seen
        timed fail: up -> seen rate lambda servers inf
        immediate note: seen -> down
        timed repair: down -> up rate 1
        measure working = steady(#up)
        measure mttf = time_to(#up == 0)
        measure failures = accumulated(5, fires(note))
        measure low = reward_cdf(10, 7, #up > 0)";
    let (model, options) = (Model::parse("m.srn", text).unwrap(), Options::default());
    let task = |work: &Work| write(&model, &ReportOptions::default(), &options, work);
    let (report, explorations) = work::run(&options, task).unwrap();
    for title in [
        "Token distributions",
        "Transient curves",
        "Distribution curves",
        "Sensitivity",
    ] {
        assert!(
            report.html.contains(&format!("<h2>{title}</h2>\n<p>")),
            "{title}"
        );
    }
    assert_eq!(explorations, 1);
}
