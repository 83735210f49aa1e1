fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["stream.proto", "item.proto"], ["proto"])?;
    tonic_prost_build::configure()
        // Parts are hashed, so maps must encode in one order.
        .btree_map(".")
        .bytes(".")
        .skip_debug([".portico.v1.Part", ".portico.v1.Sealed"])
        .boxed(".portico.v1.Item.kind.route")
        .boxed(".portico.v1.Item.kind.stage")
        .boxed(".portico.v1.Item.kind.deployment")
        .compile_fds(descriptors)?;
    Ok(())
}
