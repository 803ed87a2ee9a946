"""The files that the page on wells takes its reader to have."""

from pathlib import Path

RMS = "1.0\nUndefined\n{} 10 20\n{}\nFacies DISC 0 shale 1 sand\n"
INDICES = "i_index UNK lin\nj_index UNK lin\nk_index UNK lin\n"
FILES = {
    "geology.csv": "BHID,From,To,Lithology\nA,0,10,sand\nA,10,25,shale\n",
    "collars.csv": "BHID,X,Y,Elevation\nA,100,200,50\n",
    "surveys.csv": "BHID,MD,Azimuth,Dip\nA,0,90,-60\nA,25,95,-55\n",
    "points.csv": "lon,lat,Land cover\n5.1,52.1,crop\n5.2,52.3,water\n",
    "logs.csv": "Well,X,Y,TVD,Code,Rock\nA,10,20,2001,1,sand\nA,10,20,2002,0,shale\n",
    "cores.csv": "Well,X,Y,TVD,Porosity\nA,10,20,2001,0.21\nA,10,20,2002,0.08\n",
    "OP_1.w": RMS.format("OP_1", 1) + "10 20 2001 1\n10 20 2002 0\n",
    "OP_2.w": RMS.format("OP_2", 1) + "50 60 2001 0\n50 60 2002 1\n",
    "OP_1.bw": RMS.format("OP_1", 4) + INDICES + "10 20 2001 1 3 4 1\n10 20 2002 0 3 4 2\n",
}
for name, text in FILES.items():
    Path(name).write_text(text, "utf-8")
