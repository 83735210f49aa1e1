//! What the Gateway API needs to know of a Service. Each source reads that from the whole.

record! {
    ServiceSpec {
        /// Those for TCP.
        ports: Vec<ServicePort>,
        external_name: Option<String>,
        /// Where clients outside the cluster reach it, or else those inside.
        addresses: Vec<String>,
    }
}

record! {
    ServicePort {
        required {
            port: u16,
        }
        name: String,
        app_protocol: Option<String>,
        /// None if it is given by name.
        target_port: Option<u16>,
    }
}
