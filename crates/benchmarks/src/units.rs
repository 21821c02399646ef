//! Two hundred distinct types to be singletons.

seq_macro::seq!(N in 0..200 {
    #[derive(Default)]
    pub(crate) struct Unit~N(#[expect(dead_code, reason = "gives the bean a size")] u64);
});

/// Makes a type of our own a shaku component, with no trait between it and its users.
#[cfg(feature = "peers")]
macro_rules! component {
    ($ty:ident $(, $needs:ident)* => $build:expr) => {
        impl<M: shaku::Module $(+ shaku::HasComponent<$needs>)*> shaku::Component<M> for $ty {
            type Interface = Self;
            type Parameters = ();

            fn build(_context: &mut shaku::ModuleBuildContext<M>, (): ()) -> Box<Self> {
                Box::new($build($(<M as shaku::HasComponent<$needs>>::build_component(_context)),*))
            }
        }
    };
}
#[cfg(feature = "peers")]
pub(crate) use component;
