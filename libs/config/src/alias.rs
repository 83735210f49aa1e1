//! The names under which a namespace's Backends are found.

/// A Backend by its object's name.
pub fn named(name: &str) -> String {
    format!("Backend {name}")
}

pub fn vpc_link(id: &str) -> String {
    format!("VPC link {id}")
}

/// A load balancer, listener or Cloud Map service.
pub fn integration_target(arn: &str) -> String {
    format!("integration target {arn}")
}

/// A function by its bare name, and optionally one version or alias of it.
pub fn function(name: &str, qualifier: Option<&str>) -> String {
    match qualifier {
        Some(qualifier) => format!("function {name}:{qualifier}"),
        None => format!("function {name}"),
    }
}

/// An AWS service, or `*` for all.
pub fn aws_service(service: &str) -> String {
    format!("AWS service {service}")
}
