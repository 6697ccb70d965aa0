export interface JavaOptions {
  /** Runs the JVM's optimising compiler. It takes a core for minutes, which pays in a benchmark and not in a test. */
  optimized?: boolean;
}

export const compilerArguments = ({ optimized }: JavaOptions) => (optimized ? [] : ['-XX:TieredStopAtLevel=1']);
