//! Oracle Cloud's API deployments.

use crate::text::Node;

pub(crate) fn is_deployment(root: &Node) -> bool {
    root.get("routes").is_some()
        || root.get("specification").is_some()
        || root.dig(&["data", "specification"]).is_some()
}
