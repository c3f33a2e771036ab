// CommonJS, because a host's Jest compiles this package to CommonJS, where `import.meta` is a syntax error.
exports.sourceFolder = __dirname;
