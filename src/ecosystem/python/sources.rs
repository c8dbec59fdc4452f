//! The folders that Python imports the project's code from.

use std::path::{Path, PathBuf};

use crate::base::{Environment, PathExt};
use crate::ecosystem::{Inspector, SourceFolder, SourceLayout};

static MODULES: SourceLayout = SourceLayout {
    name: "python modules",
    endings: &[".py", ".pyi", ".so", ".pyd"],
    enters: may_be_package,
};
/// Beside a project's packages, these hold copies of them or other people's code.
const NOT_PACKAGES: &[&str] = &["__pycache__", "build", "dist", "target", "node_modules"];

/// The working folder and its `src`, `PYTHONPATH`, and what the editable installs in `sites` point
/// at.
pub fn importable(
    environment: &Environment,
    sites: &[PathBuf],
    disk: &mut Inspector,
) -> Vec<SourceFolder> {
    let mut folders = vec![environment.cwd.clone(), environment.cwd.join("src")];
    let on_path = environment.get("PYTHONPATH").into_iter().flat_map(std::env::split_paths);
    folders.extend(on_path.map(|folder| environment.cwd.join(folder)));
    for site in sites {
        let is_pointer = |name: &str| {
            name.ends_with(".pth")
                || name.ends_with(".egg-link")
                || (name.contains("_editable_") && name.ends_with(".py"))
        };
        for name in disk.names_in(site, "editable installs", is_pointer) {
            let paths =
                disk.parse("editable paths", &site.join(&name), |text| paths_in(&name, text));
            folders.extend(paths.into_iter().flatten().map(|path| site.join(path)));
        }
    }
    // An installed package counts by its record.
    folders
        .retain(|folder| !folder.ends_with("site-packages") && !folder.ends_with("dist-packages"));
    folders.iter().filter_map(|folder| SourceFolder::at(folder, &MODULES)).collect()
}

/// A `.pth` file has a path on each line that is no code. A finder module has them as strings,
/// where a lone module stands for its folder.
fn paths_in(name: &str, text: &str) -> Vec<PathBuf> {
    if name.ends_with(".py") {
        let strings = text.split(['\'', '"']).filter(|piece| piece.starts_with('/')).map(Path::new);
        let folders = strings
            .filter_map(|path| if path.leads_to_folder() { Some(path) } else { path.parent() });
        return folders.filter(|folder| folder.parent().is_some()).map(PathBuf::from).collect();
    }
    let is_path = |line: &&str| {
        !["", "."].contains(line) && !line.starts_with('#') && !line.starts_with("import")
    };
    text.lines().map(str::trim).filter(is_path).map(PathBuf::from).collect()
}

fn may_be_package(folder: &Path, is_outside: bool) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let is_importable = name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
        && name != "__pycache__";
    let is_in_package =
        || folder.ancestors().take(2).any(|folder| folder.join("__init__.py").is_present());
    let may_lack_init =
        || is_outside && !NOT_PACKAGES.contains(&&*name) && !folder.join("pyvenv.cfg").is_present();
    is_importable && (is_in_package() || may_lack_init())
}
