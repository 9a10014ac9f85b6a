declare module "seek-bzip" {
  interface Input {
    readByte(): number;
    read(into: Uint8Array, at: number, length: number): number;
    seek(byte: number): void;
  }
  const Bunzip: { decodeBlock(input: Input, bit: number, output: { writeByte(byte: number): void }): void };
  export default Bunzip;
}
