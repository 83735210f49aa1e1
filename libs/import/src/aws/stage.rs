//! Stages, and the plans, keys and domains that lead to them. A stage goes by its API's id and its name.

use super::EndpointConfiguration;
use super::field::{Document, Flag, Id, Map, Number, Text, model};

model! {
    Stage {
        api_id = "RestApiId": Option<Id>,
        stage_name = "Name": Option<Text>,
        description: Option<Text>,
        variables = "StageVariables": Map<Text>,
        method_settings: Vec<RouteSettings>,
        default_route_settings: Option<RouteSettings>,
        /// By route key.
        route_settings: Map<RouteSettings>,
        canary_settings = "CanarySetting": Option<CanarySettings>,
        cache_cluster_enabled: Option<Flag>,
        cache_cluster_size: Option<Text>,
        access_log_settings = "AccessLogSetting": Option<AccessLogSettings>,
        tracing_enabled = "XrayTracingEnabled": Option<Flag>,
        client_certificate_id: Option<Id>,
        web_acl_arn: Option<Id>,
    } ignoring "DeploymentId AutoDeploy DocumentationVersion";

    RouteSettings {
        /// Among `method_settings`, the methods that these are for. Each is `*` unless given.
        resource_path: Option<Text>,
        http_method: Option<Text>,
        throttling_rate_limit: Option<Number>,
        throttling_burst_limit: Option<Number>,
        metrics_enabled = "DetailedMetricsEnabled": Option<Flag>,
        logging_level: Option<Text>,
        data_trace_enabled: Option<Flag>,
        caching_enabled: Option<Flag>,
        cache_ttl_in_seconds: Option<Number>,
        cache_data_encrypted: Option<Flag>,
        require_authorization_for_cache_control: Option<Flag>,
        unauthorized_cache_control_header_strategy: Option<Text>,
    };

    CanarySettings {
        percent_traffic: Option<Number>,
        stage_variable_overrides: Map<Text>,
        use_stage_cache: Option<Flag>,
    } ignoring "DeploymentId";

    AccessLogSettings {
        format: Option<Text>,
        destination_arn: Option<Text>,
    };

    UsagePlan {
        /// The id on AWS, where that is known. It is kept.
        usage_plan_id: Option<Id>,
        description: Option<Text>,
        api_stages: Vec<ApiStage>,
        throttle = "ThrottleSettings": Option<Throttle>,
        quota = "QuotaSettings": Option<Quota>,
    } ignoring "Name UsagePlanName ProductCode";

    ApiStage {
        api_id: Option<Id>,
        stage: Option<Text>,
        /// By `/PATH/METHOD`.
        throttle: Map<Throttle>,
    };

    Throttle {
        rate_limit: Option<Number>,
        burst_limit: Option<Number>,
    };

    Quota {
        limit: Option<Number>,
        period: Option<Text>,
        offset: Option<Number>,
    };

    ApiKey {
        /// The id on AWS, where that is known. It is kept.
        api_key_id: Option<Id>,
        name: Option<Text>,
        description: Option<Text>,
        /// False unless given.
        enabled: Option<Flag>,
        /// Generated unless given.
        value: Option<Text>,
    } ignoring "StageKeys CustomerId GenerateDistinctId";

    UsagePlanKey {
        key_id: Option<Id>,
        usage_plan_id: Option<Id>,
    } ignoring "KeyType";

    DomainName {
        domain_name: Option<Text>,
        security_policy: Option<Text>,
        endpoint_access_mode: Option<Text>,
        domain_name_configurations = "DomainNameConfiguration": Vec<DomainNameConfiguration>,
        mutual_tls_authentication: Option<MutualTls>,
        routing_mode: Option<Text>,
        /// Only a private domain has one.
        policy: Option<Document>,
        endpoint_configuration: Option<EndpointConfiguration>,
    } ignoring "CertificateArn RegionalCertificateArn OwnershipVerificationCertificateArn";

    DomainNameConfiguration {
        security_policy: Option<Text>,
    } ignoring "CertificateArn CertificateName OwnershipVerificationCertificateArn EndpointType IpAddressType";

    MutualTls {
        truststore_uri: Option<Text>,
    } ignoring "TruststoreVersion";

    /// A base path mapping or an API mapping.
    ApiMapping {
        /// The host, or the domain's ARN.
        domain_name = "DomainNameArn": Option<Text>,
        api_id = "RestApiId": Option<Id>,
        stage = "StageName": Option<Text>,
        base_path = "ApiMappingKey": Option<Text>,
    };

    RoutingRule {
        /// The host, or the domain's ARN.
        domain_name = "DomainNameArn": Option<Text>,
        priority: Option<Number>,
        conditions = "Condition": Vec<RoutingCondition>,
        actions = "Action": Vec<RoutingAction>,
    };

    RoutingCondition {
        match_base_paths: Option<BasePaths>,
        match_headers: Option<Document>,
    };

    BasePaths {
        any_of: Vec<Text>,
    };

    RoutingAction {
        invoke_api: Option<InvokeApi>,
    };

    InvokeApi {
        api_id: Option<Id>,
        stage: Option<Text>,
        strip_base_path: Option<Flag>,
    };
}
