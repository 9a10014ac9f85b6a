// The build compiles each kernel's AssemblyScript into such a module's bytes.
declare module "*.wasm" {
  const bytes: Uint8Array<ArrayBuffer>;
  export default bytes;
}

// Node has this global, and its types come only with the browser's.
declare namespace WebAssembly {
  class Module {
    constructor(bytes: Uint8Array);
  }
  class Instance {
    constructor(module: Module);
    exports: unknown;
  }
}

/** AssemblyScript's integer, for the files that both compilers read. */
type i32 = number;
type u8 = number;
