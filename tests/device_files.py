"""Writers of devices' formats, after their specifications. `counts` is (leads, samples)."""

import base64
import json
import struct
import zlib

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

PATIENT = "Zzyzx"
ISHNE_CODES = {"I": 5, "V1": 11, "V5": 15}
LEAD_NUMBERS = {"I": 1, "V1": 3, "V5": 7}


def ishne_header(names, samples, fs, nv, notes=b""):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, len(notes), samples, 522, 522 + len(notes))
    struct.pack_into("40s", header, 28, PATIENT.encode())
    unused = [-9] * (12 - len(names))
    struct.pack_into("<13h", header, 156, len(names), *(ISHNE_CODES.get(name, 0) for name in names), *unused)
    struct.pack_into("<12h", header, 206, *[nv] * len(names), *unused)
    struct.pack_into("<h", header, 272, fs)
    return bytes(header) + notes


def write_ishne(path, counts, names, fs, nv=1000, declared=None):
    header = ishne_header(names, declared or counts.shape[1], fs, nv, b"notes")
    path.write_bytes(header + counts.T.astype("<i2").tobytes())
    return path


def coded(value, scheme, meaning):
    code = Dataset()
    code.CodeValue, code.CodingSchemeDesignator, code.CodeMeaning = value, scheme, meaning
    return [code]


def dicom_group(counts, names, fs, label="RHYTHM", dtype="<i2", mv=0.002, correction=0.5, baseline_mv=0, padding=None):
    group = Dataset()
    group.WaveformOriginality = "ORIGINAL" if label == "RHYTHM" else "DERIVED"
    group.NumberOfWaveformChannels, group.NumberOfWaveformSamples = counts.shape
    group.SamplingFrequency, group.MultiplexGroupLabel = fs, label
    group.ChannelDefinitionSequence = [Dataset() for _ in names]
    for channel, name in zip(group.ChannelDefinitionSequence, names):
        channel.ChannelSourceSequence = coded(f"2:{LEAD_NUMBERS[name]}", "MDC", "Elvezetes")
        channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor = mv, correction
        channel.ChannelSensitivityUnitsSequence = coded("mV", "UCUM", "millivolt")
        channel.ChannelBaseline, channel.FilterHighFrequency = baseline_mv, 400
    group.WaveformBitsAllocated = 8 * int(dtype[2])
    group.WaveformSampleInterpretation = {"i2": "SS", "u2": "US", "i4": "SL"}[dtype[1:]]
    if padding is not None:
        group.add_new("WaveformPaddingValue", "OW", np.array(padding, dtype).tobytes())
    group.add_new("WaveformData", "OW", counts.T.astype(dtype).tobytes())
    return group


def write_dicom(path, groups, syntax=uid.ExplicitVRLittleEndian, open_ended=False):
    file = Dataset()
    file.SOPClassUID = uid.GeneralECGWaveformStorage if groups else uid.CTImageStorage
    file.SOPInstanceUID, file.PatientName = "1.2.3", PATIENT
    if groups:
        file.WaveformSequence = groups
        file["WaveformSequence"].is_undefined_length = open_ended
        for group in groups:
            group.is_undefined_length_sequence_item = open_ended
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = syntax
    file.save_as(path, enforce_file_format=True)
    return path


def aecg_set(counts, names, step_ms, head='value="0" unit="s"', scale_mv=0.001, origin_uv=0):
    time = f'<code code="TIME_RELATIVE"/><value><head {head}/><increment value="{step_ms}" unit="ms"/></value>'
    sequences = [time] + [
        f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="{origin_uv}" unit="uV"/>'
        f'<scale value="{scale_mv}" unit="mV"/><digits>\n{" ".join(map(str, row.astype(int)))}</digits></value>'
        for name, row in zip(names, counts)
    ]
    inner = "".join(f"<component><sequence>{sequence}</sequence></component>" for sequence in sequences)
    return f"<component><sequenceSet>{inner}</sequenceSet></component>"


def aecg_series(sets, code="RHYTHM"):
    corner = '<code code="MDC_ECG_CTL_VBL_ATTR_FILTER_CUTOFF_FREQ"/><value value="400" unit="Hz"/>'
    low_pass = (
        '<controlVariable><controlVariable><code code="MDC_ECG_CTL_VBL_ATTR_FILTER_LOW_PASS"/>'
        f"<component><controlVariable>{corner}</controlVariable></component></controlVariable></controlVariable>"
    )
    return f'<component><series><code code="{code}"/>{low_pass}{"".join(sets)}</series></component>'


def write_aecg(path, series, prologue="", encoding="utf-8"):
    body = f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name>{"".join(series)}</AnnotatedECG>'
    path.write_text(f'<?xml version="1.0" encoding="{encoding}"?>{prologue}{body}', encoding)
    return path


def write_muse(path, counts, names, fs, uv="1"):
    def waveform(kind, counts):
        leads = ""
        for name, row in zip(names, counts):
            data = row.astype("<i2").tobytes()
            fields = {
                "LeadSampleCountTotal": len(row),
                "LeadAmplitudeUnitsPerBit": uv,
                "LeadAmplitudeUnits": "MICROVOLTS",
                "LeadID": name,
                "LeadDataCRC32": zlib.crc32(data),
                "WaveFormData": base64.encodebytes(data).decode(),
            }
            leads += "<LeadData>" + "".join(f"<{key}>{value}</{key}>" for key, value in fields.items()) + "</LeadData>"
        rate = f"<SampleBase>{fs // 10}</SampleBase><SampleExponent>1</SampleExponent>"
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType>{rate}<LowPassFilter>400</LowPassFilter>{leads}</Waveform>"
        )

    waveforms = waveform("Median", counts[:, :6]) + waveform("Rhythm", counts)
    head = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
    path.write_text(
        f"{head}<RestingECG><PatientLastName>{PATIENT} é & co</PatientLastName>{waveforms}</RestingECG>", "latin-1"
    )
    return path


def rows(values, separator):
    return "".join(separator.join(map(str, row)) + "\r\n" for row in values.T)


def write_bard(path, counts, names, fs, range_mv):
    head = f"[Header]\r\nFile Type: 1\r\nChannels exported: {len(names)}\r\nSamples per channel: {counts.shape[1]}\r\n"
    channel = "Channel #: 1\r\nLabel: {}\r\nRange: {}mv \r\nLow: .5Hz\r\nHigh: 400Hz\r\nSample rate: {}Hz\r\n"
    channels = "".join(channel.format(name, range_mv, fs) for name in names)
    path.write_text(f"{head}Sample Rate: {fs}Hz\r\n{channels}\r\n[Data]\r\n{rows(counts.astype(int), ',')}")
    return path


def write_cardiolab(path, mv, names, fs):
    facts = f"Number of Channel = {len(names)}\nPoints for Each Channel = {mv.shape[1]}\n"
    facts += f"Data Sampling Rate = {fs} points/second"
    listed = "".join(f"{number}    {name}\n" for number, name in enumerate(names, 1))
    path.with_suffix(".inf").write_text(f"Patient = {PATIENT}\n{facts}\nChannel Number  Channel Label\n{listed}")
    path.write_text(rows(mv, " "))
    return path


def write_carto(path, counts, names, gain_mv):
    listed = "".join(f"{name}({number})".ljust(12) for number, name in enumerate(names, 1))
    head = f"ECG_Export_4.0\nRaw ECG to MV (gain) = {gain_mv}\nUnipolar Mapping Channel=M1 Reference Channel=I\n"
    path.write_text(f"{head}{listed}\n{rows(counts.astype(int), '    ')}")
    return path


def write_opensignals(path, counts, fs, numbers):
    device = {"sensor": ["ECG", "RESP"], "column": ["nSeq", "DI", "CH1", "CH2"], "resolution": [16, 16]}
    about = json.dumps({"00:07": device | {"device": "biosignalsplux", "sampling rate": fs, "comments": PATIENT}})
    values = np.vstack([numbers, 0 * numbers, counts, counts]).astype(int)
    path.write_text(f"# OpenSignals Text File Format\n# {about}\n# EndOfHeader\n" + rows(values, "\t"))
    return path
