// The part of seek-bzip that we use. It has no types of its own.
declare module 'seek-bzip' {
  interface Input {
    readByte(): number;
    read(target: Buffer, offset: number, length: number): number;
    eof?(): boolean;
  }
  const bzip2: {
    decode(input: Input, output: { writeByte(byte: number): void }, multistream?: boolean): void;
  };
  export default bzip2;
}
