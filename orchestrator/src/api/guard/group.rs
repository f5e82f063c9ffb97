//! Declares a group of routes.

/// The handles of a handler's group.
pub(crate) type Given<T> = axum::extract::State<std::sync::Arc<T>>;

/// Turns a struct of handles into a router of these handlers. Those that share a path stand without a comma.
macro_rules! group {
    ($state:ty: $($($handler:ident)+),+) => {
        impl From<$state> for utoipa_axum::router::OpenApiRouter {
            fn from(state: $state) -> Self {
                let router = utoipa_axum::router::OpenApiRouter::new();
                router$(.routes(utoipa_axum::routes!($($handler),+)))+.with_state(std::sync::Arc::new(state))
            }
        }
    };
}
pub(crate) use group;
