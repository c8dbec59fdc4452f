//! `firsttry schema`. The suite `real_projects` gives it to a real validator.

use crate::support::Project;

#[test]
fn it_needs_no_config_and_describes_a_task() {
    let schema = Project::without_git().firsttry("schema").output().green().json();
    assert_eq!(schema["$schema"], "http://json-schema.org/draft-07/schema#");
    assert_eq!(
        schema["properties"]["tasks"]["additionalProperties"]["properties"]["allow_fail"]["type"],
        "boolean"
    );
}
